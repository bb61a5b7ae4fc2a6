"""Tables in text files, Excel workbooks and R's data files."""
