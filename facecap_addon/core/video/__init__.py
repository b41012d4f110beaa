"""Capture from pixels: painted dots, flexible flow, subspace flow and texture lifting."""
