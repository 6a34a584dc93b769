"""The search of a training image for the pattern around a cell.

`events` says what each cell looks for. `matching` goes through the candidates in `scan_order`,
within their `zones`, and has `bit_scan` or `value_scan` compare them with the event.
"""
