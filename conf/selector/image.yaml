defaults:
  - combined

features: image
