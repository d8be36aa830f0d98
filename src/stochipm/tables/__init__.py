"""The one reader of the tables that users supply: text, workbooks, R files and pandas tables."""
