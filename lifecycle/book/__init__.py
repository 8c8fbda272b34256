"""What a person does to the book: load, amend, approve, release, sign off."""
