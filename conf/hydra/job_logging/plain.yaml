defaults:
  - default

formatters:
  simple:
    format: "%(asctime)s %(message)s"
    datefmt: "%H:%M:%S"
