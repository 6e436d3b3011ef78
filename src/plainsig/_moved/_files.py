"""Pickles name plainsig._files.read_state_document."""

from plainsig import read_state_document as read_state_document
