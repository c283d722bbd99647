"""Study files, formulas, tables, and fitting from records."""
