"""Luo and Wächter's SQP method for second-order cone programs."""
