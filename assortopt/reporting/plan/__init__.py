"""A stored plan as a screen, a workbook and a page, in the words of a category manager."""
