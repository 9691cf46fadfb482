"""What only the book needs, with a folder for each subject. The method is in `drum_lib`."""

import drum_hospital.released.forwarding  # noqa: F401 (it keeps this package's old paths working)
