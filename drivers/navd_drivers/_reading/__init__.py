"""What decoders share: files as people save them, frames, checksums, and runs of samples and epochs."""
