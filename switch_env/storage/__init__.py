"""Files that this project writes: atomic, and stamped with a format and its version."""

from switch_env.storage.files import PARTIAL_FILES, atomic_file, share_file, write_file
from switch_env.storage.folders import LOCK, LOCK_OWNER, RECORDINGS, cache_folder, check_unused, new_folder
from switch_env.storage.formats import check_stamp, package_versions, read_json, stamp, write_json
from switch_env.storage.table_files import read_table, write_table
