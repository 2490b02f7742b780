"""What tonight's inventories cost riders over the coming days. docs/methods/look-ahead.md has the method."""
