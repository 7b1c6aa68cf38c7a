"""Frequency tables: as users give them, as files hold them, and as arrays."""
