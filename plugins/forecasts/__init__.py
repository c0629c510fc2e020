"""Forecasters and scenario makers for backtests."""
