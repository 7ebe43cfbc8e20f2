"""Documents, and the pages, workbooks and figures that are made from them."""
