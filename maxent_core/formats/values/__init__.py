"""What a column of text stands for: numbers, dates, truth values or text, settled by its values."""
