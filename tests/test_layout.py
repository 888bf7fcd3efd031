"""Import-linter holds the order of the folders. This holds their interfaces."""

import grimp

PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")


def test_other_folders_import_only_what_a_folder_s_init_offers():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    folders = [module for module in graph.modules if "." in module and graph.find_children(module)]
    folders.remove("switch_bench.jobs")  # it offers nothing, so that each job loads only what it needs
    intruders = [
        (importer, inside)
        for folder in folders
        for inside in graph.find_descendants(folder)
        for importer in graph.find_modules_that_directly_import(inside)
        if not f"{importer}.".startswith(f"{folder}.")
    ]
    assert len(folders) > 10 and not intruders


def test_the_monitor_scores_through_one_folder():
    imported = grimp.build_graph(*PACKAGES, cache_dir=None).find_modules_directly_imported_by("agents.monitor")
    ours = {module for module in imported if module.startswith("baselines")}
    assert ours <= {"baselines.scoring", "baselines.adapters", "baselines.policy", "baselines.evaluation"}
