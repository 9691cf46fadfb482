"""What only the chapters of earlier releases use. Only this folder may import `drum_book`."""
