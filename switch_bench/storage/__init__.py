"""Stored documents with their versions and origin, and the folders that hold them."""

from switch_bench.storage.documents import (
    Stored,
    StoredRemark,
    provenance,
    provenance_with_earlier,
    read_document,
    records_its_call,
)
from switch_bench.storage.folders import choose_folder, path_within, short_hash, slug, tensorboard_command
from switch_bench.storage.legacy import category_of, completed_entry, with_released_recipe
