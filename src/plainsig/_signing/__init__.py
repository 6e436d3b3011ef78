"""What the signing schemes share: a service's rules, the context, checked requests and one memo."""
