"""Operations on the expression graph, and walks over it."""
