"""Small helpers for reading headers as words, and for writing messages that a user can paste.

How well a column's name fits each role, from its words, in the commonest languages of exports.
"""

import json
import re
import unicodedata
from functools import cache

_PLAIN = re.compile(r"[^\W_][\w ./()-]*(?<! )")
# Other programs than ours may read the YAML, and would take these for something other than text.
_NOT_TEXT = re.compile(r"(?i)null|true|false|yes|no|on|off|y|n|\d[\d._e+-]*|0[xob]\w+")


def spaced(name: str) -> str:
    """Lower-case words without accents: "order date" for OrderDate, ORDER_DATE or Order-Date."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[%#]", name.casefold()))


def yaml_text(value: str | None) -> str:
    """Text as YAML, on one line, in quotes wherever it could be taken for anything else."""
    if value is None:
        return "null"
    if _PLAIN.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    return "".join(map(_printable, json.dumps(value, ensure_ascii=False)))


def drop_setting(column: str, values: list[str]) -> str:
    return f"drop: {{{yaml_text(column)}: [{', '.join(map(yaml_text, values))}]}}"


def percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.0995 or 0.99 < share < 1 else f"{share:.0%}"


def _printable(character: str) -> str:
    return character if character.isprintable() else f"\\U{ord(character):08x}"


_PRODUCT = (
    r"(?:line ?item|product|prod|item|article|artikel|art|variant|variation|stock|material|goods|listing|part"
    r"|produit|producto|produto|produkt|prodotto|articulo|articolo|товара?)"
)
_ID = r"(?:id|key|code|no|nr|nbr|num|number|nummer|numero|#|ref|reference|codigo|cod|codice|код)"
_STORE = (
    r"(?:store|shop|outlet|branch|location|site|filiale|laden|magasin|boutique|tienda|sucursal|loja|negozio"
    r"|winkel|sklep|butik|магазин)"
)
_DATE = r"(?:date|datetime|time ?stamp|datum|fecha|data|dato|дата)"
_YEAR = r"(?:year|yr|fy|jahr|annee|ano|anno|jaar)"
_SALE = r"(?:order|sales?|invoice|transaction|trans|txn|purchase|receipt|event|business|posting|bill)"
_PRICE = r"(?:price|preis|prix|precio|preco|prezzo|prijs|pris|cena|цена)"
_QUANTITY = (
    r"(?:quantity|qty|qnty|menge|anzahl|stuck(?:zahl)?|quantite|qte|cantidad|unidades|quantidade|qtde?"
    r"|quantita|aantal|antal|ilosc|количество|кол во)"
)
_COST = r"(?:costs?|cogs|kosten|cout|costo|coste|custo|себестоимость)"
_UNIT = r"(?:unit|each|per unit|per item|unitaire|unitario)"
_TOTAL = r"(?:total|line|extended|ext|gesamt|totale)"
_OTHER_MONEY = (
    r"tax|vat|mwst|tva|iva|ship\w*|freight|discounts?|disc|refund\w*|returns?|fees?|tips?|%|percent|pct"
)
_PARTY = r"customer|client|user|buyer|member|billing|shipping|ship|payment|employee|staff|kunde|household"
_FIGURE = rf"{_PRICE}|{_QUANTITY}|{_COST}|total|amount|count|weight|length"
# Reports put these beside this year's figures.
_NOT_ACTUAL = r"l[ywm]|p[ywm]|ya|last|prior|prev|previous|ago|vorjahr|vj|budget|target|forecast|plan|planned"
_ACTUAL = re.compile(r"(?<![^ ])(?:ty|cy|(?:this|current) year|actuals?)(?![^ ])")
_FIGURE_ROLES = ("quantity", "price", "total", "total_cost", "profit")
_PARTS = (
    r"ordered|order|quantity|qty|units|unit|sold|price|each|cost|net|gross|sales|sale|total|amount|line"
    r"|date|tax"
    r"|product|item|store|shop|customer|ship|category|brand|vendor|type|name|code|number|sku|id|profit"
    r"|discount"
)

# For each role, patterns from the surest down, each with its score. A pattern must match whole words.
# 3 and above says the role outright; 1 is only a hint, which the values must bear out.
_FITS: dict[str, list[tuple[float, str]]] = {
    "time": [
        (5, rf"{_SALE} ?(?:{_DATE}|time|day)|{_DATE} (?:of |de )?(?:{_SALE}|sold|vente|venta|venda)"),
        (
            5,
            r"(?:sold|ordered|purchased|created|placed) (?:on|at|date)|(?:verkaufs|bestell|beleg"
            r"|rechnungs)datum",
        ),
        (4, rf"^{_DATE}$|^day$"),
        (3, rf"{_DATE}|\w+datum|week|woche|semaine|semana|wk|kw"),
        (2, r"time|day|month|period|monat|mois|mes|tag|jour|dia|when|(?:paid|processed) (?:at|on)|dt|ts"),
    ],
    "product": [
        (5, r"skus?|артикул"),
        (4.5, rf"{_PRODUCT} ?{_ID}|{_ID} (?:de |del |do |du )?{_PRODUCT}|{_PRODUCT} identifier"),
        (4, r"upc|ean|gtin|asin|isbn|plu|bar ?code"),
        (3, rf"^{_PRODUCT}$|^(?:reference|referencia|ref|codigo|codice|code)$"),
        (1, r"^id$"),
    ],
    "name": [
        (5, rf"{_PRODUCT} ?(?:name|title|description|desc|details?|bezeichnung|label)"),
        (
            4,
            r"^(?:description|desc|title|bezeichnung|designation|libelle|descripcion|descricao|descrizione)$",
        ),
        (
            4,
            r"omschrijving|наименование|название|nazwa|(?:nom|nombre|nome) (?:du |del |do )?(?:produit"
            r"|produc?to)",
        ),
        (3, rf"^{_PRODUCT}$"),
        (2, r"^(?:name|nom|nombre|nome|naam|label)$"),
    ],
    "type": [
        (5, rf"^(?:{_PRODUCT} )?category(?: name| code)?$|{_PRODUCT} ?type|^commodity(?: desc)?$"),
        (4, r"categor(?:y|ies|ie|ia)|kategori[ea]?|warengruppe|(?:produkt|artikel)gruppe|категория|^cat$"),
        (3.5, rf"sub ?category|{_PRODUCT} (?:group|line|class|family)|aisle|commodity|famille|familia|rayon"),
        (3, r"department|dept|^(?:type|class|family|group|gruppe|tipo|range|section)$"),
    ],
    "brand": [
        (5, r"brand|marke|marque|marca|merk|marka|бренд"),
        (4, r"manufacturer|maker|make|mfr|hersteller|fabricante?|producer|publisher|производитель"),
        (3, r"vendor|supplier|lieferant|fournisseur|proveedor|fornecedor|fornitore|leverancier"),
    ],
    "store": [
        (4, rf"^{_STORE} ?(?:{_ID}|identifier)?$|^{_ID} {_STORE}$"),
        (3, rf"^(?:pos |retail )?{_STORE}(?: name)?$"),
    ],
    "quantity": [
        (
            5,
            rf"(?:{_QUANTITY}|units|\w+s) (?:sold|ordered|purchased|vendidas?|vendue?s?)"
            rf"|net (?:{_QUANTITY}|units)",
        ),
        (4, rf"{_QUANTITY}|\w+menge"),
        (3, r"^(?:total |sales )?units$|^(?:unit sales|pieces|pcs|sold|move|absatz|(?:item|unit) count)$"),
        (1, r"^(?:count|volume|n|items|amount|number)$"),
    ],
    "price": [
        (5, rf"{_UNIT} ?{_PRICE}|{_PRICE} {_UNIT}|(?:einzel|stuck)preis|valor unitario"),
        (4, rf"(?:selling|sales?|sold|net|actual|paid|line ?item|item) {_PRICE}|verkaufspreis|^{_PRICE}$"),
        (3, rf"{_PRICE}|\w+preis"),
        (2, r"retail|rrp|msrp|mrp|pvp|vk|^rate$|^item cost$"),
    ],
    "total": [
        (
            5,
            r"net (?:sales|revenue|amount|total)|nettoumsatz|line (?:total|amount|value)|(?:item"
            r"|row) (?:sub)?total",
        ),
        (
            4,
            rf"sales|revenue|turnover|umsatz|ventas?|ventes|vendas|omzet|выручка|{_TOTAL} ?{_PRICE}"
            rf"|{_PRICE} total",
        ),
        (
            3,
            r"^(?:sale|ca)\b|(?:sub)?total|amount|amt|betrag|summe|gesamt\w*|montant|importe?o?|valor"
            r"|bedrag|сумма",
        ),
        (2, r"value|spend|paid|takings|gross|net|dollars"),
    ],
    "cost": [
        (5, rf"{_UNIT} {_COST}|{_COST} (?:{_UNIT}|price)|einkaufspreis|inkoopprijs|prix d achat"),
        (4, rf"^{_COST}$|(?:purchase|buy|buying|wholesale) price|^ek(?: preis)?$"),
        (3, _COST),
    ],
    "total_cost": [
        (5, rf"{_TOTAL} (?:\w+ )?{_COST}|{_COST} (?:total|amount)|cogs|cost of (?:goods|sales)|wareneinsatz")
    ],
    "profit": [
        (4, r"profit|gewinn|rohertrag|deckungsbeitrag|beneficio|ganancia|lucro|прибыль|gross income"),
        (2, r"margin|marge|margen"),
    ],
    "order": [
        (
            4,
            r"^(?:amazon )?(?:order|invoice|receipt|transaction|basket|ticket|bon|bestell|commande"
            rf"|pedido) ?{_ID}?$",
        ),
        (3, r"^(?:handle|parent(?: sku| id)?)$"),
        (2, r"^name$"),
    ],
    "year": [
        (3, rf"^(?:(?:fiscal|calendar|iso|{_SALE}) )?{_YEAR}(?: {_ID})?$"),
        (1, _YEAR),
    ],
    "currency": [(3, r"^(?:order |price )?(?:currency|ccy|wahrung|devise|moneda|moeda|valuta)(?: code)?$")],
    "stock": [(3, r"on ?hand|stock|inventory|soh|available|\w*bestand|existencias")],
    "other figure": [
        (3, rf"{_OTHER_MONEY}|{_ID}|weight|rating|score|lat\w*|lon\w*|size|width|height|volume|margin"),
        (3, _NOT_ACTUAL),
    ],
}
# Words that mark a column as something else, whatever else it says.
_MISFITS = {
    "time": r"updated?|modified|cancel\w*|ship\w*|deliver\w*|birth|due|expir\w*|refund\w*|return"
    r"|fulfil\w*|zone"
    r"|of week|since|launch|list|report|estimated|approved|signup|join|lead|hour|dow",
    "product": rf"{_PARTY}|{_FIGURE}|category|type|group|order|invoice|parent|name|description|status"
    rf"|{_STORE}",
    "name": rf"{_PARTY}|{_STORE}|length|lenght|category|vendor|brand|option\d?|seo",
    "type": rf"{_PARTY}|{_STORE}|{_FIGURE}|event|order|tax|google|transaction|discount|age",
    "brand": rf"{_FIGURE}|sku|part|address|city|country|phone|email",
    "store": _PARTY,
    "year": rf"{_NOT_ACTUAL}|this|current",
    "quantity": rf"{_PRICE}|{_COST}|stock|hand|inventory|available|refunded|returned|fulfillable|per"
    r"|pack|case|min"
    r"|max|reorder|photos|liters|gallons|dollars|left",
    "price": rf"{_OTHER_MONEY}|{_COST}(?<!item cost)|total|compare|wrap|point|band|range|purchase|buy"
    r"|buying|wholesale"
    r"|einkaufspreis|ek|achat|gesamtpreis|extended",
    "total": rf"{_OTHER_MONEY}|{_COST}|{_QUANTITY}|{_DATE}|{_ID}|units?|items|profit|margin|weight"
    r"|volume|channel|rep"
    r"|stock|inventory|person|type|rank|price(?<!total price)(?<!extended price)(?! total)",
    "cost": rf"{_OTHER_MONEY}|{_TOTAL}|cogs|goods|case|pack|cent(?:er|re)|delivery",
    "total_cost": _OTHER_MONEY,
    "profit": rf"{_OTHER_MONEY}|percentage|ratio|rate|{_UNIT}|cent(?:er|re)",
    "stock": rf"{_ID}|{_DATE}|value|{_COST}",
}


@cache
def fit(name: str, role: str) -> float:
    """0 if the name does not suggest the role."""
    words = " ".join(map(_split, spaced(name).split()))
    if role in _FIGURE_ROLES:
        if _has(_NOT_ACTUAL, words):
            return 0
        words = " ".join(_ACTUAL.sub("", words).split())
    if role in _MISFITS and _has(_MISFITS[role], words):
        return 0
    return next((score for score, pattern in _FITS[role] if _has(pattern, words)), 0)


def _split(word: str) -> str:
    """Takes apart words that were run together, as in QUANTITYORDERED."""
    parts = re.findall(_PARTS, word)
    return " ".join(parts) if "".join(parts) == word else word


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"(?<![^ ])(?:{pattern})(?![^ ])", words))
