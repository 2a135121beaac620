"""Product-form networks of queues (Daigle, chapter 4)."""
