"""Least-cost choice of sizes on trees and meshes, for any fluid. Internal."""
