"""Our own interior-point method, on the SQP's factorisation."""
