# The paper's study: 13 types x 4 no-purchase ratios x 5 minimums. See docs/reproducing-the-paper.md.
data:
  path: ../data/raw/kz.csv
  stand_in: kz   # without that file, use a synthetic log in its layout, and say so
  start: 2020-04-01
  end: 2020-11-30
  types:
    Smartphone: electronics.smartphone
    Headphone: electronics.audio.headphone
    Notebook: computers.notebook
    Tablet: electronics.tablet
    TV: electronics.video.tv
    Mouse: computers.peripherals.mouse
    Keyboard: computers.peripherals.keyboard
    Monitor: computers.peripherals.monitor
    Printer: computers.peripherals.printer
    Clock: electronics.clocks
    Table: furniture.kitchen.table
    Kettle: appliances.kitchen.kettle
    Refrigerator: appliances.kitchen.refrigerators
calibration:
  window_days: 14
  min_brand_products: 10
  no_purchase_ratios: [0.05, 0.1, 0.2, 0.3]
rules:
  price_bands: 4
  minimums: [1, 2, 3, 4, 5]
compare_with_paper: true   # only with the real file
