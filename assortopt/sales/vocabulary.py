"""What the words of an export mean: the role that a header suggests, and the kind of row that a value marks.

Every pattern here is in English, and matches whole words of `files.glossary.english(text)`. The words of
other languages are in files/glossary.txt.
"""

import re
from collections.abc import Iterable
from enum import Enum
from functools import cache, lru_cache

from assortopt.files.glossary import english, month_number, plain_words
from assortopt.files.labels import TOTAL, may_be_total


def _pair(one: str, other: str) -> str:
    """A pattern for two words in either order, as languages differ in that."""
    return rf"(?:{one}) ?(?:{other})|(?:{other}) (?:of )?(?:{one})"


# Headers

_PRODUCT = (
    r"(?:(?:line|menu) item|product|prod|item|article|art|variant|variation|stock|material|goods|listing|part"
    r"|dish)"
)
_ID = r"(?:id|key|code|no|n|nr|nbr|num|number|#|ref|reference|identifier)"
_STORE = r"(?:store|shop|outlet|branch|location|site)"
_DATE = r"(?:date|time ?stamp)"
_YEAR = r"(?:year|yr|fy)"
_DOCUMENT = r"(?:order|invoice|transaction|trans|txn|receipt|document|doc|posting|bill)"
_SALE = rf"(?:{_DOCUMENT}|sales?|sold|purchase|event|business)"
_QUANTITY = r"(?:quantity|qty|qnty)"
_COST = r"(?:costs?|cogs)"
_UNIT = r"(?:unit|each|per unit|per item)"
_TOTAL = r"(?:total|line|extended|ext)"
_TAX = r"(?:tax(?:es)?|vat|[csi]?gst|hst|pst)"
_DISCOUNT = r"(?:discounts?|disc|discnt|markdowns?|rebates?)"
_RATE = r"(?:%|percent|percentage|pct|rate|ratio)"
_FEE = r"(?:fees?|commissions?|tips?|gratuity|surcharges?|service charges?)"
_OTHER_MONEY = rf"{_TAX}|ship\w*|freight|{_DISCOUNT}|refund\w*|returns?|{_FEE}|%|percent|pct"
_PARTY = r"customer|client|user|buyer|member|billing|shipping|ship|payment|employee|staff|household"
_FIGURE = rf"price|{_QUANTITY}|{_COST}|total|amount|count|weight|length"
_LABEL = rf"{_ID}|{_DATE}|name|description|type|class|category|group|status|reason|method|exempt|zone"
_LEVEL = (
    r"(?:sub ?)?(?:category|categories|cat|department|dept|class|family|group|section|division|line|aisle)"
)
# Reports put these beside this year's figures.
_NOT_ACTUAL = r"l[ywm]|p[ywm]|ya|last|prior|prev|previous|ago|budget|target|forecast|plan|planned"
_WITH_TAX = rf"(?:incl?|including|of which|with|after|plus) {_TAX}|{_TAX} (?:incl?|included|inclusive)"
_WITHOUT_TAX = (
    rf"(?:excl?|ex|excluding|without|before|pre|net of|less) {_TAX}|{_TAX} (?:excl?|excluded|exclusive)"
)
# These say which figure it is, as in "Total incl. VAT", and do not make it a tax or a discount.
_QUALIFIER = (
    rf"{_WITH_TAX}|{_WITHOUT_TAX}|(?:before|after|incl|excl|with|without|less|net of) {_DISCOUNT}"
    r"|discount(?= price)|ty|cy|(?:this|current) year|actuals?"
)
_SOLD_FIGURES = ("quantity", "price", "total", "total_cost", "profit")
_QUALIFIED = (*_SOLD_FIGURES, "cost", "tax", "tax_rate", "discount", "discount_rate")

# For each role, its patterns by score, from the surest down. 3 and above says the role outright. Less is a
# hint, which the values must bear out.
_FITS: dict[str, dict[float, str]] = {
    "time": {
        5: rf"{_SALE} ?(?:{_DATE}|time|day)|{_DATE} (?:of )?{_SALE}"
        r"|(?:sold|ordered|purchased|created|placed) (?:on|at|date)",
        4: rf"^{_DATE}(?: time)?$|^day$",
        3: rf"{_DATE}|week|wk",
        2: r"time|day|month|period|when|(?:paid|processed) (?:at|on)|dt|ts",
    },
    "product": {
        5: r"skus?",
        4.5: _pair(_PRODUCT, _ID),
        4: r"upc|ean|gtin|asin|isbn|plu|bar ?code|^jan$",
        3: rf"^{_PRODUCT}$|^(?:reference|ref|code|menu|product service)$",
        1: r"^id$",
    },
    "name": {
        5: _pair(_PRODUCT, "name|title|label"),
        4.8: _pair(_PRODUCT, "description|desc|details?"),
        4.2: r"^title$",
        4: r"^(?:description|desc)$",
        3: rf"^{_PRODUCT}$",
        2: r"^(?:name|label)$",
    },
    "type": {
        5: rf"^(?:{_PRODUCT} )?category(?: name| code)?$|^(?:name category|category {_PRODUCT})$"
        rf"|{_pair(_PRODUCT, 'type')}|^commodity(?: desc)?$",
        4: r"category|categories|^cat$",
        3.5: rf"{_pair(_PRODUCT, 'group|class|family|sub group')}|(?:product|prod) line|line product"
        r"|aisle|commodity|(?:sub|main) (?:class|family|group|line|type)",
        3: r"department|dept"
        r"|^(?:name |title )?(?:type|class|family|group|range|section|division)(?: name| title)?$",
        2: r"^line$",
    },
    "brand": {5: r"brand", 4: r"manufacturer|maker|make|mfr|producer|publisher", 3: r"vendor|supplier"},
    "store": {
        4: rf"^{_STORE} ?{_ID}?$|^{_ID} {_STORE}$",
        3: rf"^(?:pos |retail |name |title )?{_STORE}(?: name| title)?$",
    },
    "quantity": {
        5: rf"(?:{_QUANTITY}|units|\w+s) (?:sold|ordered|purchased)|net (?:{_QUANTITY}|units)",
        4: _QUANTITY,
        3: r"^(?:total |sales )?units$|^(?:unit sales|pieces|pcs|sold|move|(?:item|unit) count)$",
        1: r"^(?:count|volume|n|items|amount|number)$",
    },
    "price": {
        5: _pair(_UNIT, "price"),
        4: rf"{_pair('selling|sales?|sold|net|actual|paid|item', 'price')}|^price$|^(?:selling|sales?) rate$",
        3: r"price",
        2: r"retail|rrp|msrp|mrp|^rate$|^item cost$",
    },
    "total": {
        5: rf"{_pair('net', 'sales|revenue|amount|total')}|line (?:total|amount|value)|(?:total|amount) line$"
        r"|(?:item|row) (?:sub)?total",
        4: rf"sales|revenue|turnover|{_TOTAL} ?price|price total",
        3: r"^sale|(?:sub)?total|amount|amt",
        2: r"value|spend|paid|takings|gross|net|dollars",
    },
    "cost": {
        5: rf"{_pair(_UNIT, _COST)}|{_COST} price|price {_COST}",
        4: rf"^{_COST}$|{_pair('purchase|buy|buying|wholesale', 'price')}|^purchase rate$",
        3: _COST,
    },
    "total_cost": {
        5: rf"{_TOTAL} (?:\w+ )?{_COST}|{_COST} (?:total|amount)|amount {_COST}|cogs|cost of (?:goods|sales)"
    },
    "profit": {4: r"profit|gross income", 2: r"margin"},
    "margin_rate": {4: _pair("margin|profit|gm|gp", _RATE), 2: r"margin|^g[mp]$"},
    "discount": {
        4: _DISCOUNT,
        3: r"(?:promo|promotion|coupon|voucher)s? (?:amount|value)|allowance|savings",
        2: r"^(?:promo|promotion|coupon|voucher)s?$",
    },
    "discount_rate": {4: rf"{_pair(_DISCOUNT, _RATE)}|{_RATE} off", 2: rf"^{_DISCOUNT}$"},
    "tax": {4: _TAX},
    "tax_rate": {4: rf"{_TAX}(?: \d+)? {_RATE}|{_RATE} {_TAX}", 2: rf"^{_TAX}$"},
    "refund": {4: r"refunds?|refunded|returns?|returned"},
    "shipping": {4: r"shipping|freight|postage|carriage|delivery"},
    "fee": {4: _FEE},
    "list_price": {
        4: rf"{_pair('list|regular|original|full|recommended|base', 'price')}|compare at|rrp|msrp|mrp"
        r"|(?:competitors?|old|was|min|max|suggested|standard|catalog|market|reference) (?:\w+ )?price"
    },
    "gross": {3: rf"gross|before {_DISCOUNT}"},
    "net": {3: rf"net|after {_DISCOUNT}|discounted|discount price|final"},
    "subtotal": {3: r"sub ?total"},
    "amount": {3: r"amount|amt|value|total|line|discounts|sum"},  # as opposed to a rate
    "all": {3: r"total|taxes"},
    "variant": {4: r"size|volume|colou?r|variant|variation|flavou?r|option ?\d?", 3: r"weight|pack|length"},
    "per_unit": {3: _UNIT},
    "money": {
        3: rf"{_OTHER_MONEY}|{_COST}|price|amount|(?:sub)?total|sales|revenue|profit|margin"
        r"|mark ?up|coupons?|promo\w*"
    },
    "in_cents": {3: r"(?<!per )cents|pence"},
    "with_tax": {3: _WITH_TAX},
    "without_tax": {3: _WITHOUT_TAX},
    "units_per": {
        4: rf"(?:units|{_QUANTITY}|items|pieces|pcs) (?:per|in) (?:pack|case|box|carton|uom|unit)"
        rf"|(?:pack|case|box|carton) (?:size|{_QUANTITY}|units|count)|case pack|(?:conversion|uom) factor",
        2: r"^(?:pack|factor|conversion|multiplier)$",
    },
    "unit_of_measure": {4: r"unit of measure(?:ment)?|uom", 2: r"^(?:sales |selling )?unit$"},
    "discontinued": {
        4: r"discontinued|delisted|obsolete|end of life|eol",
        3: r"inactive|archived|retired|ended",
    },
    "active": {3: rf"^(?:is |{_PRODUCT} )?(?:active|enabled)(?: flag)?$"},
    "document": {
        4: _pair(rf"{_DOCUMENT}|sales?|record|entry|movement|voucher|billing|row", "type|kind"),
        3: r"^(?:document|doc|transaction|movement|line type)$",
        2: r"^(?:type|kind)$",
    },
    # Its every value is a kind of posting, so one that is not known may be no sale.
    "posting": {3: _pair("document|doc|voucher|movement|billing|invoice|entry|posting", "type|kind")},
    "status": {3: r"status|state|(?:order|transaction|line|record) type|^type$"},
    "event": {3: r"\w*(?:event|action|behaviou?r|activity)\w*"},
    # Anything but a blank or a no in such a column, as in "Cancelled at", marks a sale that was undone.
    "undone": {
        3: r"^(?:is |was |order )?(?:cancell?ed|cancell?ation|voided|void|refunded|returned)"
        r"(?: (?:at|on|date|flag))?$"
    },
    "return_flag": {3: r"^(?:is )?(?:return|refund|credit note)(?: flag)?$"},
    "order": {
        4: rf"^(?:amazon |{_ID} )?(?:order|invoice|receipt|transaction|basket|ticket) ?{_ID}?$",
        3: r"^(?:handle|parent(?: sku| id)?)$",
        2: r"^name$",
    },
    "year": {3: rf"^(?:(?:fiscal|calendar|iso|{_SALE}) )?{_YEAR}(?: {_ID})?$", 1: _YEAR},
    "month": {3: r"month"},
    "week": {3: r"week|wk"},
    "day": {3: r"day"},
    # A date in a product's life, such as "Last sold".
    "milestone": {
        3: r"first|last|latest|launch(?:ed)?|added|released?|introduced|listed|updated|modified|expiry"
    },
    "currency": {3: r"^(?:order |price |code )?(?:currency|ccy)(?: code)?$"},
    "stock": {3: r"on ?hand|stock|inventory|soh|available"},
    "file of no sales": {
        3: r"returns?|refunds?|credit notes?|transfers?|purchases?|goods receipts?|budget|forecast"
    },
    "weight": {3: r"weight|preference|attraction"},  # in a problem file
    "other figure": {
        3: rf"{_OTHER_MONEY}|{_ID}(?<!^n)|weight|rating|score|lat\w*|lon\w*|size|width|height|volume|margin"
        rf"|{_NOT_ACTUAL}"
    },
}
# Words that mark a column as something else, whatever else it says.
_MISFITS = {
    "file of no sales": r"sales",
    "time": r"updated?|modified|cancel\w*|ship\w*|deliver\w*|birth|due|expir\w*|refund\w*|return|fulfil\w*"
    r"|zone|of week|since|launch|list|report|estimated|approved|signup|join|lead|hour|dow",
    "product": rf"{_PARTY}|{_FIGURE}|{_STORE}|category|type|group|order|invoice|parent|name|description"
    r"|status",
    "name": rf"{_PARTY}|{_STORE}|length|lenght|category|group|vendor|supplier|brand|option\d?|seo",
    "type": rf"{_PARTY}|{_STORE}|{_FIGURE}|{_TAX}|event|order|google|transaction|discount|age|line item",
    "brand": rf"{_FIGURE}|sku|part|address|city|country|phone|email",
    "store": _PARTY,
    "year": rf"{_NOT_ACTUAL}|this|current",
    "quantity": rf"price|{_COST}|stock|hand|inventory|available|^refund|refunded|return(?:ed)?|per"
    r"|fulfillable|pack|case|min|max|reorder|photos|liters|gallons|dollars|left",
    "price": rf"{_OTHER_MONEY}|{_COST}(?<!item cost)|total|extended|compare|wrap|point|band|range|purchase"
    r"|buy|buying|wholesale",
    "total": rf"{_OTHER_MONEY}|{_COST}|{_QUANTITY}|{_DATE}|{_ID}|units?|items|profit|margin|weight|volume"
    r"|channel|rate|rep|stock|inventory|person|type|rank|price(?<!total price)(?<!extended price)(?! total)",
    "cost": rf"{_OTHER_MONEY}|{_TOTAL}|cogs|goods|case|pack|cent(?:er|re)|delivery",
    "total_cost": _OTHER_MONEY,
    "profit": rf"{_OTHER_MONEY}|{_RATE}|{_UNIT}|cent(?:er|re)",
    "margin_rate": _NOT_ACTUAL,
    "variant": rf"{_ID}|{_STORE}|{_PARTY}|skus?|price|{_COST}|sold|sales|total|order|option ?\d name",
    "money": rf"{_LABEL}|{_NOT_ACTUAL}|{_QUANTITY}(?! re)|units|zip|phone|weight|volume|rank|rep|days|band",
    "discount": rf"{_RATE}|{_LABEL}|{_NOT_ACTUAL}|{_TAX}|ship\w*|price",
    "discount_rate": _NOT_ACTUAL,
    "tax": rf"{_RATE}|{_LABEL}|{_NOT_ACTUAL}",
    "refund": rf"{_RATE}|{_LABEL}|at|on",
    "shipping": rf"{_LABEL}|address\d?|street|city|zip|province|state|country|phone|company|days|time|mode",
    "fee": _LABEL,
    "discontinued": r"reason",
    "status": r"time|date|id",
    "event": r"time|date|id",
    "stock": rf"{_ID}|{_DATE}|value|{_COST}",
}
_NOT_MONTHS = {"set", "out", "ago", "gen", "lip", "list"}  # in a header, though they abbreviate some
_CATEGORY_LEVELS = {
    4: r"sub (?:class|line|type|segment|commodity)",
    3: r"sub \w+|class|line|type|minor",
    1: r"department|dept|division|section|main|major|parent|top",
}


def fit(name: str, *roles: str) -> float:
    """How well a column's name fits the best of these roles, from 0 (not at all) to 5."""
    return max((_fit(name, role) for role in roles), default=0)


@cache
def _fit(name: str, role: str) -> float:
    words = english(name)
    if role in _SOLD_FIGURES and _has(_NOT_ACTUAL, words):
        return 0
    if role in _QUALIFIED:
        words = " ".join(re.sub(rf"\b(?:{_QUALIFIER})\b", "", words).split()) or words
    score = next((score for score, pattern in _FITS[role].items() if _has(pattern, words)), 0)
    return 0 if score and role in _MISFITS and _has(_MISFITS[role], words) else score


def suggests(name: str, role: str) -> float:
    """Like `fit`, for a guess in an error message, where any amount of money may be the price."""
    if role == "price":
        return fit(name, role) or fit(name, "total", "profit") / 10
    return fit(name, role) if role in _FITS else 0


def category_level(name: str) -> int:
    """How fine a level of categories a column's name says, from 1 (a department) to 4, or 0 if none."""
    words = english(name)
    if numbered := re.fullmatch(
        rf"(?:\w+ )?(?:{_LEVEL}|hierarchy|level) ?(?:l|level )?(\d)(?: name)?", words
    ):
        return min(max(int(numbered[1]), 1), 4)
    levels = (level for level, pattern in _CATEGORY_LEVELS.items() if _has(pattern, words))
    return next(levels, 2) if fit(name, "type") else 0


def names_a_period(name: str) -> bool:
    """Whether a header is that of one period in a wide table, as "Sales Mar 24", "W12" and "2023" are."""
    words = english(name)
    if any(map(month_number, set(re.findall(r"[^\W\d]{3,}", plain_words(name))) - _NOT_MONTHS)):
        return True
    return _has(r"(?:w|wk|week|q|month|day|d) ?\d+|\d+ (?:week|month)|(?:19|20)\d\d", words)


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"(?<![^ ])(?:{pattern})(?![^ ])", words))


# Values


class Meaning(Enum):
    """What a status, an event or a kind of document says of its row. The first whose pattern fits holds."""

    BROWSING = (
        r"((page|product|item|detail) ?)?(view(ed|s)?|click(ed|s)?)"
        r"( (item|product|page|content|cart|details?))?( list)?"
        r"|pv|visit|impression|search|select item|fav|favou?rite|like"
        r"|((product )?(add(ed)?|removed?) ?(to|from)? ?)?(cart|basket|bag|wish ?list)( (add|remove))?"
        r"|product (added|removed)|(begin|start|initiate) ?checkout|checkout started|session start"
    )
    # By a customer. See also `meanings`.
    PURCHASE = (
        r"purchased?|buy|bought|transaction|order(ed)?|sales?|sold|conversion|invoice|receipt"
        r"|(order|checkout) (placed|completed?)|(sales?|pos|cash|tax|customer) (invoice|receipt|order|sale)"
        r"|(invoice|order) sales|sales product"
    )
    # A row of its own, which takes an earlier sale back.
    REFUND = (
        r"((sales?|customer|order|pos|product|partial) )?(refunds?|returns?|credit( ?(note|memo))?)"
        r"( (receipt|order|invoice|sales?|product|customer))*|rma"
    )
    # A sale that was called off, or never was one.
    UNDONE = (
        r"(wc |order |fully |shipped )?(cancell?(ed|ation)?|void(ed)?|refunded|returned|failed|declined"
        r"|rejected|expired|unavailable|chargeback|(suspected )?fraud|quot(e|ation)|pro ?forma)"
        r"( (by|to) \w+)?"
    )
    # Goods that move or vanish within the firm.
    TRANSFER = (
        r"((stock|store|inventory|internal|branch|inter ?(store|branch|company)|positive|negative) )?"
        r"(transfer(red)?|adjust(ment)?|adjmt|write ?offs?|wast(e|age)|shrink(age)?|stock ?take|scrap)"
        r"( (in|out|order|product|stock|goods receipt))?"
    )
    # Goods from a supplier, or back to one.
    SUPPLY = (
        r"(purchase|supplier|vendor) (order|invoice|receipt|return|credit( (note|memo))?|delivery|bill"
        r"|product)"
        r"|(order|invoice|return) (to )?(purchase|supplier|vendor)|(purchase )?goods (receipt|received|in)"
        r"( product)?|purchases|receiving|restock|stock in"
    )
    OTHER = r".*"


NOT_BRANDS = {"national", "private"}  # what some grocers' column "brand" holds
_MOST_LETTER_KINDS = 4  # a column with more letters than this holds some other code
_YES = r"1|1 0+|true|t|yes|y|x"
_NO = r"0+|0 0+|false|f|no?|none|null|nan?|n a|nat|not \w+|"
_PACK = r"box|bx|case|cs|carton|ctn|pack|pk|pkt|packet|crate|tray|set|bundle|bag|sleeve|ct|count"
_SINGLE = r"each|ea|singles?|units?|pieces?|pcs?|pce|st|stk|items?|bottles?|cans?"
_CURRENCIES = {
    *("usd", "eur", "gbp", "chf", "jpy", "cny", "cad", "aud", "nzd", "sek", "nok", "dkk", "pln", "czk"),
    *("inr", "brl", "mxn", "zar", "idr", "krw", "sgd", "hkd", "huf", "aed"),
}
_SIGNS = {"dollars": "$", "euro": "€", "euros": "€", "yen": "¥", "rupees": "₹"}
_FEE_LABEL = (
    r"((dotcom|standard|express|flat rate|next day) )?"
    r"(post|postage|shipping|delivery|freight|carriage|handling)"
    r"( (and )?(handling|packing|costs?|charges?|fees?|protection))?|(costs?|fees?) (shipping|delivery)"
    r"|(\w+ ){0,2}(fees?|surcharge|commission)|\w+(?<!f)fees?|(bank|service) ?charges?"
    r"|tips?|gratuity|discount|adjust(ment)? ?\d?|manual|rounding|custom amount"
    r"|(e ?|digital )?gift ?(card|voucher|certificate)( \d+)*"
    r"|((bottle|can|crate|container) )?deposit|(carrier )?bag (charge|levy|tax)"
)
_SUM_ALONE = (
    rf"(?:(?:chain|company|store|report) )?{TOTAL}(?: (?:general|geral|generale|chain|company))?"
    rf"|(?:{TOTAL} )?all(?: (?:stores?|shops|locations|branches|products?|items))?"
)


@lru_cache(maxsize=4096)
def meaning(value: str) -> Meaning:
    """What one value of a column of statuses, events or kinds of document says."""
    words = english(value)
    return next(kind for kind in Meaning if re.fullmatch(kind.value, words))


def meanings(values: Iterable[str]) -> dict[str, Meaning]:
    """What each of a column's values says. Beside "Sale", a "Purchase" is the shop's own.

    Beside "R", which may be a return, "S" is a sale.
    """
    found = {value: meaning(value) for value in values}
    if any(
        _has("sales?|sold|invoice", english(value)) for value in found if found[value] is Meaning.PURCHASE
    ):
        found |= {value: Meaning.SUPPLY for value in found if english(value) in ("purchase", "buy")}
    if found.keys() >= {"S", "R"} and len(found) <= _MOST_LETTER_KINDS:
        found["S"] = Meaning.PURCHASE
    return found


def is_payment(value: str) -> bool:
    """Whether a value is a way to pay. Beside one, "Credit" and "Transfer" are so too."""
    return _has(r"cash$|card|debit|che(?:ck|que)|paypal|visa|bank|wire|wallet|ewallet", english(value))


def currency_in(name: str) -> str | None:
    """The currency that a header gives its amounts, as "Price USD" and "Sale (Dollars)" do."""
    words = plain_words(name).split()
    found = [*re.findall("[$€£¥₹]", name), *(word.upper() for word in words if word in _CURRENCIES)]
    return next(iter(found + [_SIGNS[word] for word in words if word in _SIGNS]), None)


def says_refunded(value: str) -> bool:
    """Whether a value says that money or goods came back, in whatever form of the word."""
    return meaning(value) in (Meaning.REFUND, Meaning.UNDONE) and _has(r"refund\w*|return\w*", english(value))


def says_yes(value: str) -> bool:
    """Whether a flag's value is a plain yes, such as 1, true or X."""
    return bool(re.fullmatch(_YES, english(value)))


def says_no(value: str) -> bool:
    """Whether a flag's value is a no or a blank."""
    return bool(re.fullmatch(_NO, english(value)))


def says_discontinued(value: str) -> bool:
    """Whether a flag's or a status's value says that the product is no longer sold."""
    return says_yes(value) or (bool(fit(value, "discontinued")) and not _has("not|no|non", english(value)))


def pack_size(value: str) -> int | None:
    """The single units in a unit of measure such as "Each", "Dozen" or "Box of 24", if its words tell."""
    words = english(value)
    if counted := re.fullmatch(rf"(?:{_PACK})?[ x]*(?:of )?(\d+)[ x]*(?:{_PACK}|{_SINGLE})?", words):
        return None if words.isdigit() else int(counted[1])
    return 12 if re.fullmatch("dozens?|doz|dz", words) else 1 if re.fullmatch(_SINGLE, words) else None


def looks_like_fee(label: str) -> bool:
    """Whether a product's id or name is that of a charge, such as "Postage" or "Gift card"."""
    return label.count(" ") < 5 and bool(re.fullmatch(_FEE_LABEL, english(label)))


def totals_among(labels: Iterable[str], groups: Iterable[str] = ()) -> list[str]:
    """The labels of sums. "Tea total" counts only if Tea is one of `groups`: a toothpaste may be Total."""
    known = set(map(english, groups))

    def is_sum(words: str) -> bool:
        beside = re.fullmatch(rf"{TOTAL} (?:for |of )?(.+)|(.+?) {TOTAL}", words)
        return bool(re.fullmatch(_SUM_ALONE, words) or (beside and (beside[1] or beside[2]) in known))

    return [label for label in labels if may_be_total(label) and is_sum(english(label))]
