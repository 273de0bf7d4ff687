"""CLOSET: nested clusters of reads, from sketches and quasi-cliques."""
