"""The workbook of Solvency II's templates and IFRS 17's disclosures."""
