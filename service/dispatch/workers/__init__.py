"""The worker processes of a replica, and the queue in front of them."""
