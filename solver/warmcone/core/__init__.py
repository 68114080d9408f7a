"""What the compiled methods share: the cone rows, the KKT system and the work meter."""
