"""Output folders: naming them, and resuming the work in them."""

from switch_bench.folders.paths import choose_folder, path_within, slug, tensorboard_command
from switch_bench.folders.resumable import ResumableFolder
