"""Least-cost routing and pipe sizing of district heating networks with pandapipes."""
