"""Reading and writing a salmon season's tables, as a field crew keeps them."""
