"""Files that this project writes: atomic, and stamped with a format and its version."""

from switch_env.storage.files import (
    LOCK,
    LOCK_OWNER,
    PARTIAL_FILES,
    RECORDINGS,
    atomic_file,
    cache_folder,
    check_unused,
    new_folder,
    share_file,
    write_file,
)
from switch_env.storage.formats import (
    check_stamp,
    package_versions,
    read_json,
    read_table,
    stamp,
    write_json,
    write_table,
)
