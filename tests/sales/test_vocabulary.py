"""What headers and values mean, in each language of the glossary. The examples are model-labelled."""

import re
from collections import defaultdict
from pathlib import Path

import pytest

from assortopt.files import glossary
from assortopt.files.glossary import english, month_number, plain_words
from assortopt.sales.infer.guess import guess_data
from assortopt.sales.vocabulary import (
    Meaning,
    category_level,
    fit,
    looks_like_fee,
    meaning,
    meanings,
    names_a_period,
    says_no,
    says_yes,
    totals_among,
)
from tests.sales.shop import table

ROLES = ["time", "product", "name", "type", "brand", "store", "quantity", "price", "total", "cost"]
HEADERS = [
    "Fecha de venta,ID del producto,Nombre del producto,Línea,Marca,Sucursal,Unidades vendidas,"
    "Precio unitario,Importe neto,Precio de compra",
    "Data da venda,Código do produto,Descrição,Categoria,Marca,Loja,Qtde,Preço unitário,Valor total,Custo",
    "Date de vente,Code article,Libellé,Famille,Marque,Magasin,Qté,PU HT,CA TTC,Prix d'achat",
    "Belegdatum,Artikelnr.,Artikelbezeichnung,Warengruppe,Marke,Filiale,Verkaufsmenge,Einzelpreis,Nettoumsatz,"
    "Einkaufspreis",
    "Data,Codice articolo,Descrizione,Reparto,Marchio,Punto vendita,Q.tà,Prezzo di vendita,Importo,Costo",
    "Verkoopdatum,Artikelnummer,Omschrijving,Productgroep,Merk,Winkel,Aantal,Verkoopprijs,Omzet,Inkoopprijs",
    "Data sprzedaży,Kod towaru,Nazwa towaru,Grupa towarowa,Producent,Sklep,Ilość,Cena netto,Wartość netto,"
    "Cena zakupu",
    "SATIŞ TARİHİ,Stok Kodu,Ürün Adı,Kategori,Marka,Şube,Miktar,Birim Fiyatı,Toplam Tutar,Alış Fiyatı",
    "Дата продажи,Код товара,Наименование,Товарная группа,Бренд,Магазин,Кол-во,Цена за ед.,"
    "Сумма,Себестоимость",
    "Försäljningsdatum,Artikelnr,Benämning,Varugrupp,Varumärke,Butik,Antal,Styckpris,Belopp,Inköpspris",
    "Salgsdato,Varenummer,Varenavn,Varegruppe,Leverandør,Butikk,Antall,Enhetspris,Beløp,Kostpris",
    "Päivämäärä,Tuotekoodi,Tuotteen nimi,Tuoteryhmä,Merkki,Myymälä,Määrä,Yksikköhinta,Myynti,Ostohinta",
    "تاريخ البيع,رمز المنتج,اسم المنتج,الفئة,العلامة التجارية,الفرع,الكمية,سعر الوحدة,الإجمالي,التكلفة",
    "销售日期,商品ID,商品名称,商品类别,品牌,门店名称,销售数量,单价(元),销售金额,进价",
    "銷售日期,產品編號,品名,類別,品牌,門市,數量,單價,銷售額,成本",
    "売上日,商品ｺｰﾄﾞ,商品名,カテゴリー,メーカー名,店舗コード,販売数,単価（税込）,売上金額,原価",
    "판매일자,상품코드,상품명,카테고리,브랜드,매장명,판매수량,단가,매출액,원가",
    "tanggal,kode_barang,nama_barang,jenis_barang,merek,cabang,jumlah_terjual,harga_satuan,total_harga,harga_beli",
    "Ngày bán,Mã hàng,Tên sản phẩm,Nhóm hàng,Thương hiệu,Chi nhánh,Số lượng,Đơn giá,Thành tiền,Giá vốn",
    "วันที่ขาย,รหัสสินค้า,ชื่อสินค้า,หมวดหมู่,ยี่ห้อ,สาขา,จำนวน,ราคาต่อหน่วย,ยอดขาย,ต้นทุน",
]


@pytest.mark.parametrize("header", HEADERS, ids=range(len(HEADERS)))
def test_each_column_fits_its_own_role_best(header):
    names = header.split(",")
    for name, role in zip(names, ROLES, strict=True):
        others = [fit(other, role) for other in names if other != name]
        assert fit(name, role) > max(others), (english(name), role)


@pytest.mark.parametrize(
    ("role", "fitting", "others"),
    [
        (
            "discount",
            "Discount amount,Rabatt,Remise,折扣金额,値引額,Скидка",
            "Discount %,Total after discount",
        ),
        ("discount_rate", "Discount %,Taux de remise,Rabattsatz,割引率,İndirim oranı", "Discount code"),
        ("tax", "VAT,MwSt.,Montant TVA,消費税,부가세,PPN", "Total incl. VAT,Tax code,VAT rate,Prix TTC"),
        ("tax_rate", "VAT %,MwSt-Satz,Stawka VAT,税率,Thuế suất,Tipo de IVA", "Tax amount"),
        ("with_tax", "Total incl. VAT,CA TTC,税込金額,Сумма с НДС", "Total excl. VAT,不含税金额"),
        ("without_tax", "Total ex VAT,Montant HT,不含税金额,KDV hariç tutar", "Total incl. VAT"),
        (
            "total",
            "Total incl. VAT,Total excl. VAT,Sales after discount,含税金额",
            "VAT,Total tax,Total discount",
        ),
        ("margin_rate", "Margin %,Taux de marge,毛利率,이익률,GP%", "Profit"),
        ("units_per", "Pack size,Units per case,VPE,Unidades por caja,入数", "Units,Size"),
        ("discontinued", "Discontinued,Descatalogado,是否停售,廃番フラグ,단종여부", "Discount"),
        ("document", "Doc type,Belegart,Tipo de documento,单据类型,伝票区分,Jenis transaksi", "Product type"),
        ("product", "Menu Item,Item,Dish,Product/Service", "Menu category"),
        ("with_tax", "Of which VAT,Varav moms,davon MwSt,dont TVA,w tym VAT,в т.ч. НДС", "VAT"),
        ("tax", "Of which VAT,Varav moms,davon MwSt,dont TVA,w tym VAT,в т.ч. НДС", "Total with VAT"),
        ("cost", "Purchase rate", "Sale rate"),
        ("price", "Sale rate,Selling rate", "Purchase rate,Tax rate"),
        ("time", "Data,Fecha y hora,Abholdatum", "Sales data,Lieferdatum,Fecha de nacimiento,会员生日"),
    ],
)
def test_the_names_that_say_a_role(role, fitting, others):
    names = [*fitting.split(","), *others.split(",")]
    assert [name for name in names if fit(name, role) >= 3] == fitting.split(",")


@pytest.mark.parametrize(
    "names",
    [
        "Department,Category,Sub-Category,Subclass",
        "Rayon,Famille,Sous-famille",
        "大分類,中分類,小分類",
        "Hauptwarengruppe,Warengruppe,Unterkategorie",
        "Category L1,category_2,Category level 3",
    ],
)
def test_levels_of_category_go_from_coarse_to_fine(names):
    assert [category_level(name) for name in names.split(",")] == [1, 2, 3, 4][: names.count(",") + 1]
    assert all(fit(name, "type") for name in names.split(","))


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (Meaning.PURCHASE, "Sale,Invoice,Rechnung,Venta,销售,売上,Продажа"),
        (Meaning.REFUND, "Credit note,Gutschrift,Avoir,Nota de crédito,退货,返品,Возврат товара,İade,مرتجع"),
        (Meaning.UNDONE, "Cancelled,Refunded,Storniert,Annulée,已取消,Dibatalkan"),
        (Meaning.TRANSFER, "Stock transfer,Umlagerung,Traspaso,调拨,Списание,โอนสินค้า"),
        (Meaning.SUPPLY, "Purchase order,Wareneingang,Factura de compra,进货,仕入,Nhập hàng"),
        (Meaning.OTHER, "Paid,Salt,Tea,DE"),
    ],
)
def test_kinds_of_rows(kind, values):
    assert {value: meaning(value) for value in values.split(",")} == dict.fromkeys(values.split(","), kind)


def test_a_purchase_beside_a_sale_is_the_shops_own():
    assert meanings(["Venta", "Compra"])["Compra"] is Meaning.SUPPLY
    assert meanings(["view", "purchase"])["purchase"] is Meaning.PURCHASE


def test_flags_fees_totals_and_periods():
    assert all(map(says_yes, ["1", "TRUE", "Sí", "是", "Да"]))
    assert all(map(says_no, ["", "0.0", "Nein", "Não", "否"]))
    labels = ["Versandkosten", "Frais de port", "运费", "Kaffee", "Coffee", "绿茶"]
    assert list(filter(looks_like_fee, labels)) == labels[:3]
    labels = ["Gesamtergebnis", "TOPLAM", "Итого", "合計", "Tee Summe", "Colgate Total", "Summer"]
    assert totals_among(labels, ["Tee"]) == labels[:5]
    labels = ["Sales Mar 24", "Ventas enero", "KW12", "3月", "2023", "Margin", "Set price", "Stock out"]
    assert list(filter(names_a_period, labels)) == labels[:5]
    assert [month_number(name) for name in ("März", "ago", "MARTA", "juil", "jui")] == [3, 8, 0, 7, 0]


def test_no_word_of_the_glossary_has_two_meanings():
    text = Path(glossary.__file__).with_suffix(".txt").read_text(encoding="utf-8")
    found = defaultdict(set)
    for target, words in re.findall(r"([^;\n=]*)=([^;\n]+)", re.sub(r"(?m)^(#|months|words).*", "", text)):
        for word in words.split(","):
            found[plain_words(word)].add(target.strip())
    assert len(found) > 1000
    assert {word: targets for word, targets in found.items() if len(targets) > 1} == {}


def test_a_name_comes_before_a_description_and_a_line_number_is_no_type(tmp_path):
    rows = "2025-03-03,1,1,Ale,Pale and dry,2,5\n2025-03-04,2,2,Stout,Dark and sweet,1,6"
    log = table(tmp_path, f"fecha,linea,id_producto,nombre,descripcion,cantidad,precio\n{rows}")
    columns = guess_data([log]).data["columns"]
    assert (columns["name"], columns["type"]) == ("nombre", None)
