"""What a smaller network costs, which stations can go, and where a new one helps."""
