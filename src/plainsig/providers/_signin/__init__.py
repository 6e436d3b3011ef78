"""Sessions that the AWS CLI has signed in to, and keeps in its caches. We use and refresh them."""
