"""The wear laws, and how a flank's profile grows under them."""
