"""S factors: counted tables, fitted factors and their weights."""
