"""What is asked: the target, the sizes, the costs, and the genes that count."""
