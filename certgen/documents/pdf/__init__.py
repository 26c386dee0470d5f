"""The PDF file: typesetting, fonts, pages, and the seal of an issued one."""
