"""What all results share: printing, export, and storage that loses nothing."""
