"""Spreadsheets: a row per person, a row per want, or a square matrix, as text or in a workbook."""
