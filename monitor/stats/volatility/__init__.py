"""Conditional mean and variance filters."""
