"""What the two dispatchers of Alisoltani et al. share: the rolling horizon, dissimilarities and equal-size clusters."""
