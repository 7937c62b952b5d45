"""The Flask application."""

from flask import Flask

from monitor.config.schema import Config
from monitor.health import Health
from monitor.store.database import Database


def create_app(config: Config, db: Database, health: Health | None) -> Flask:
    app = Flask(__name__)

    @app.get("/healthz")
    def healthz() -> tuple[dict[str, str], int]:
        return ({"status": "failing"}, 503) if health and health.fault() else ({"status": "ok"}, 200)

    return app
