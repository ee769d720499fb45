"""Product lines: a name without its size and pack, so that "Jim Beam 200 ml PET" and "JIM BEAM" are one.

A size that must fit, such as "XL", "EU 42" or "Size 4", stays in the line: its buyers do not take another.
"""

import re
import unicodedata

# Words that follow a number in a size or a count. Each may also end in s.
UNITS = """
    ml cl dl l lt ltr lit litre liter litro fl floz oz ounce pt pint qt quart gal gallon cc
    mcg μg iu mg g gr gm grm gram gramm gramo kg kilo lb pound mm cm m ft in inch mb gb tb
    ct cnt count pk pck pack pak pc pce piece ea unit dozen doz bag sachet pod roll sheet wash washe load
    capsule cap caplet softgel tablet tab tabletten kapseln comprime comprimido capsula
    st stk stuck er ud uds un und unidade pz szt
    мл л г гр кг шт пак مل لتر غ جم كغ มล กรัม 毫升 升 克 千克 公斤 斤 个 包 袋 瓶 罐 片 枚 本 個 入 개 입
"""
# Words for a pack or a size. They count only at the end of a name, so "Glass cleaner" stays whole.
PACKS = """
    pet plastic glass glasse can canned bottle btl flask jar tin tub tube box boxe bag pouch pouche carton keg
    sachet pack pk multipack twinpack traypack refill gift giftset set loose each
    mini miniature nip pint gallon traveler traveller magnum small medium large jumbo
    dose flasche kasten lata botella brik garrafa bouteille bottiglia lattina
"""

_NUMBER = r"(?:\d+(?:[.,/⁄]\d+)?|\.\d+|\bhalf)"
_UNIT = "(?:{})s?(?![a-z])".format("|".join(sorted(UNITS.split(), key=len, reverse=True)))
_TIMES = " ?[x×*] ?"
_START = r"(?:(?<![a-z\d])|(?<=[a-z]{3}))(?<!size )(?!\d ?in ?\d\b)"  # COLA500ML, but not S24M or "2 in 1"
_COUNTS = rf"(?:{_NUMBER}(?:{_TIMES}|/)){{0,3}}"  # 4 x 6 x, or 12/. Unbounded, it could take exponential time
_SIZE = re.compile(
    rf"{_START}{_COUNTS}{_NUMBER}[ -]?(?:fl\.? ?)?{_UNIT}(?:{_TIMES}\d+(?: ?{_UNIT})?)?"
    rf"|\b(?:pack|box|case|set|bag|lot|caja) (?:of|de) \d+|\bper {_UNIT}|\bbag.in.box\b"
    r"|(?<!size )\b\d+ ?[x×]\b|\b[x×] ?\d+\b|\b\d+s$"
    r"|\b(?:family|king|travel|party|fun|snack|value|trial|sharing) (?:size|pack|bag)\b"
)
_PACK_WORDS = frozenset(word + ending for word in PACKS.split() for ending in ("", "s"))
# A gift, as in "w/ 2 glasses". "Chicken w/ rice" is a product of its own.
_GIFT = re.compile(r"\bw/ ?(?:\d|.*\b(?:{})\b).*".format("|".join(sorted(_PACK_WORDS))))


def product_line(name: str, product_id: str) -> str | None:
    """The line of a product with this name, in small letters. None if the name is only a size."""
    text = _plain(name.replace(f"({product_id})", " ")).strip()
    words = _words(_SIZE.sub(" ", _GIFT.sub(" ", text)))
    line = words.copy()
    while line and line[-1] in _PACK_WORDS:
        line.pop()
    return " ".join(line or words) or None


def _plain(text: str) -> str:
    """In small letters, without apostrophes or the accents of Latin and Greek letters."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("(?<=[a-zα-ω])[\u0300-\u036f]+|['’`]", "", letters))


def _words(text: str) -> list[str]:
    """Split at spaces and punctuation. Signs that tell products apart, as in "3.2%" and "S24+", stay."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", text).replace("&", " and ")
    return re.sub(r"""[!"#()*,\-/:;?\[\]_{|}–—、。]|\.(?!\d)""", " ", text).split()
