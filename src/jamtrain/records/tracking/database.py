"""Care of a store's database, which may be shared, and so may hold what other people need.

Every function here expects its caller to hold the store's lock.
"""

import logging
import shlex
import sqlite3
import time
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

from jamtrain.records.tracking.connection import LATER, is_damage
from jamtrain.records.tracking.mlflow_runs import KEY
from jamtrain.records.tracking.tracking_store import (
    DEFAULT_STORE,
    Store,
    TrackingError,
    sqlite_store,
    without_passwords,
)

# On an experiment that jamtrain made; and the suffix of a file beside a database that it made.
MADE_TAG, MADE_SUFFIX = "jamtrain.made", ".jamtrain"

_SQL_SCHEMES = ("sqlite", "postgresql", "mysql", "mssql")

log = logging.getLogger(__name__)


def prepare(store: Store) -> None:
    """Make a new SQLite database, or refuse one that MLflow would alter in opening it.

    MLflow adds its tables to any database that lacks one of them. That would litter another program's
    database, and lock the users of an older MLflow out of theirs.
    """
    if store.database and not store.database.exists():
        _create(store.database)
    elif store.uri.startswith(_SQL_SCHEMES):
        _require_current_schema(store)


def _create(database: Path) -> None:
    """Under another name first: this takes seconds, and a half-made database cannot be finished."""
    from mlflow import MlflowClient

    for left in database.parent.glob(f".partial-{database.name}-*"):
        left.unlink()
    partial = database.with_name(f".partial-{database.name}-{time.time_ns()}")
    uri = sqlite_store(partial).uri
    MlflowClient(uri, uri).search_experiments(max_results=1)
    database.with_suffix(MADE_SUFFIX).write_text(f"jamtrain made {database.name}\n", encoding="utf-8")
    partial.rename(database)


def _require_current_schema(store: Store) -> None:
    import sqlalchemy

    with sqlalchemy.create_engine(store.uri, poolclass=sqlalchemy.NullPool).connect() as connection:
        tables = set(sqlalchemy.inspect(connection).get_table_names())
        if not {"experiments", "runs", "params"} <= tables:
            if store.database and tables - {"alembic_version"}:
                raise TrackingError(
                    f"{store} is another program's database, and is left alone; choose another tracking.uri"
                )
            return
        found = None
        if "alembic_version" in tables:
            found = connection.scalar(sqlalchemy.text("SELECT version_num FROM alembic_version"))
    current, *older = _schema_versions()
    if found is None or found in older:
        command = shlex.join(["mlflow", "db", "upgrade", without_passwords(store.uri)])
        raise TrackingError(
            f"{store} was made by an older MLflow, and is left as it is. The results are safe. Either choose "
            f"another tracking.uri, or back it up and run `{command}`, after which older MLflows cannot "
            f"open it; {LATER}"
        )
    if found != current:
        raise TrackingError(
            f"{store} was made by a newer MLflow. The results are safe. Upgrade the package mlflow, or "
            f"choose another tracking.uri; {LATER}"
        )


@cache
def _schema_versions() -> list[str]:
    """Those that the installed MLflow knows, the newest first."""
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    return [each.revision for each in ScriptDirectory(Path(db_migrations.__file__).parent).walk_revisions()]


def follow_move(store: Store, experiment_id: str, location: str, made_here: bool) -> None:
    """MLflow keeps the absolute path of every run's files. Correct those of ours that moved with the store.

    An experiment with its files elsewhere may be someone else's choice. It is taken to have moved only if
    jamtrain is known to have made it, or the files of its runs are found beside the database.
    """
    if not (store.database and store.artifacts and location.startswith("file:")):
        return
    here = store.artifacts.as_uri()
    if location == here or not location.endswith("/artifacts"):
        return
    with closing(sqlite3.connect(store.database)) as connection, connection:
        ours = connection.execute(
            "SELECT run_uuid FROM runs JOIN tags USING (run_uuid) WHERE experiment_id = ? AND key = ?"
            " AND artifact_uri = ? || '/' || run_uuid || '/artifacts'",
            (experiment_id, KEY, location),
        ).fetchall()
        if made_here or any((store.artifacts / run).is_dir() for (run,) in ours):
            connection.executemany(
                "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?",
                [(f"{here}/{run}/artifacts", run) for (run,) in ours],
            )
            connection.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here, experiment_id)
            )


def set_aside_if_damaged(store: Store) -> None:
    """Rename a database that SQLite finds damaged, provided that it is jamtrain's alone."""
    database = store.database
    if not (database and database.exists()) or _is_sound(database):
        return
    made_here = database.with_suffix(MADE_SUFFIX).exists() or database.match(f"{DEFAULT_STORE}/mlflow.db")
    if not made_here or _holds_other_work(database):
        raise TrackingError(
            f"{store} is damaged, and is left as it is because it may hold more than jamtrain wrote. "
            "Restore it or move it aside yourself, or choose another tracking.uri"
        )
    aside = database.with_name(f"{database.name}.{time.strftime('%Y%m%d-%H%M%S')}.old")
    for journal in ("-journal", "-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{database}{journal}").rename(f"{aside}{journal}")
    log.warning("%s was damaged, and is kept as %s", store, aside.name)


def _is_sound(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database)) as connection:
            return connection.execute("PRAGMA quick_check").fetchone() == ("ok",)
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            return False
        raise


def _holds_other_work(database: Path) -> bool:
    """As far as a damaged database can still be read."""
    questions = (
        f"SELECT 1 FROM runs WHERE run_uuid NOT IN (SELECT run_uuid FROM tags WHERE key = '{KEY}')",
        "SELECT 1 FROM experiments WHERE experiment_id > 0 AND artifact_location NOT LIKE 'file:%/artifacts'",
        "SELECT 1 FROM registered_models",
    )
    with closing(sqlite3.connect(database)) as connection:
        for question in questions:
            with suppress(sqlite3.DatabaseError):
                if connection.execute(question).fetchone():
                    return True
    return False
