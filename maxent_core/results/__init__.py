"""The stored format: its columns, its record, writing a folder and opening one."""
