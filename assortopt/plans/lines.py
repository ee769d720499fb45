"""Product lines: a name without its size and pack, so that "Jim Beam 200 ml PET" and "JIM BEAM" are one."""

import re
import unicodedata

# Words that follow a number in a size or a count. Each may also end in s.
UNITS = """
    ml cl dl l lt ltr lit litre liter litro fl floz oz ounce pt pint qt quart gal gallon cc
    mg g gr gm grm gram gramm gramo kg kilo lb pound mm cm m ft in inch mb gb tb
    ct cnt count pk pck pack pak pc pce piece ea unit bag sachet capsule cap pod tablet tab roll sheet
    wash washe stk stuck er ud uds un und unidade pz szt
    мл л г гр кг шт 毫升 升 克 千克 公斤 斤 个 包 袋 瓶 罐 片 枚 本 個 入 개 입
"""
# Words for a pack or a size, wherever they stand in a name.
PACKS = """
    pet plastic glass can canned bottle btl flask jar tin tub tube box boxe bag pouch pouche carton keg sachet
    pack pk multipack twinpack case refill mini miniature nip pint traveler traveller magnum gift giftset
    small medium large xs xl xxl xxxl jumbo size dose flasche lata botella garrafa bouteille bottiglia lattina
"""

_NUMBER = r"(?:\d+(?:[.,/]\d+)?|\.\d+)"
_UNIT = "(?:{})s?".format("|".join(sorted(UNITS.split(), key=len, reverse=True)))
_SIZE = re.compile(
    rf"(?<![a-z\d])(?:{_NUMBER} ?[x×*/] ?)*{_NUMBER}[ -]?(?:fl\.? ?)?{_UNIT}(?![a-z])(?: ?[x×*] ?\d+)?"
    r"|\b(?:pack|box|case|set|bag) of \d+|\b\d+ ?[x×]\b|\b[x×] ?\d+\b"
    r"|\b(?:family|king|travel|party|fun|snack|value|trial|sharing) (?:size|pack|bag)\b"
)
_EXTRAS = re.compile(r"\bw/.*")  # "w/ 2 glasses"
_PACK_WORDS = frozenset(word + ending for word in PACKS.split() for ending in ("", "s"))


def product_line(name: str, product_id: str) -> str | None:
    """The line of a product with this name, in small letters. None if the name is only a size."""
    text = _plain(name.replace(f"({product_id})", " "))
    words = _words(_SIZE.sub(" ", _EXTRAS.sub(" ", text)))
    return " ".join([word for word in words if word not in _PACK_WORDS] or words) or None


def _plain(text: str) -> str:
    """In small letters, without Latin accents or apostrophes."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f'’`]", "", letters))


def _words(text: str) -> list[str]:
    """Split at spaces and punctuation. Signs that tell products apart, as in "2%" and "S24+", stay."""
    return re.sub(r"""[!"#()*,\-/:;?\[\]_{|}–—、。]|\.(?!\d)""", " ", text).split()
