"""Import-linter holds the order of the folders. This holds their interfaces."""

import pkgutil

import grimp

import switch_bench

PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")
# Their `__init__` offers nothing, so that each command loads only what it needs.
SUBJECTS = ("switch_bench.suites", "switch_bench.sweeps", "switch_bench.load_curves", "switch_bench.runs")


def test_other_folders_import_only_what_a_folder_s_init_offers():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    folders = [module for module in graph.modules if "." in module and graph.find_children(module)]
    folders = [folder for folder in folders if folder not in SUBJECTS]
    intruders = [
        (importer, inside)
        for folder in folders
        for inside in graph.find_descendants(folder)
        for importer in graph.find_modules_that_directly_import(inside)
        if not f"{importer}.".startswith(f"{folder}.")
    ]
    assert len(folders) > 10 and not intruders


def test_a_subject_s_tables_and_figures_are_its_own():
    graph = grimp.build_graph("switch_bench", cache_dir=None)
    drawing = [
        module for module in graph.modules if module.startswith(SUBJECTS) and module.endswith((".tables", ".figures"))
    ]
    assert len(drawing) > 5
    for module in drawing:
        importers = {importer.split(".")[1] for importer in graph.find_modules_that_directly_import(module)}
        assert importers <= {module.split(".")[1], "commands"}, module


def test_no_module_hides_a_public_function():
    assert not {module.name for module in pkgutil.iter_modules(switch_bench.__path__)} & set(switch_bench.__all__)


def test_a_released_path_imports_first_of_all(process):
    code = "from switch_bench.results.suite_results import SuiteResults; from switch_bench.jobs.verify import verify"
    assert process("-c", f"{code}; print(verify.__module__)") == "switch_bench.suites.verify\n"


def test_the_monitor_scores_through_one_folder():
    imported = grimp.build_graph(*PACKAGES, cache_dir=None).find_modules_directly_imported_by("agents.monitor")
    ours = {module for module in imported if module.startswith("baselines")}
    assert ours <= {"baselines.scoring", "baselines.adapters", "baselines.policy", "baselines.evaluation"}
