"""The first format: tables and views."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Date, Double, Integer, LargeBinary, Text

revision = "0001"
down_revision = None

SERIAL = BigInteger().with_variant(Integer, "sqlite")


def upgrade() -> None:
    _create_tables()
    for name, query in _views(op.get_bind().dialect.name == "sqlite").items():
        op.get_bind().exec_driver_sql(f"CREATE VIEW {name} AS {query}")


def _create_tables() -> None:
    op.create_table("specs", Column("gearbox", Text, primary_key=True), Column("spec", Text, nullable=False))
    op.create_table(
        "gearboxes",
        Column("id", Text, primary_key=True),
        Column("design", Text, nullable=False),
        Column("design_key", Text, nullable=False),
        Column("spec_key", Text, nullable=False),
        Column("retired", Boolean, nullable=False),
        Column("session", Text),
        Column("sealed_before_us", BigInteger),
        Column("news_us", BigInteger),
        Column("duty_dirty_us", BigInteger),
        Column("wear_dirty_us", BigInteger),
        Column("outdated", Boolean, nullable=False),
        Column("state_version", BigInteger, nullable=False),
        Column("shared_version", BigInteger, nullable=False),
        Column("sisters_version", BigInteger, nullable=False),
        Column("silent", Boolean, nullable=False),
        Column("slip_count", Integer, nullable=False),
        Column("slip_reason", Text),
        Column("slip_after_us", BigInteger),
    )
    op.create_table("sessions", Column("id", Text, primary_key=True), Column("filters", Text, nullable=False))
    op.create_table(
        "decoder_memory",
        Column("session", Text, primary_key=True),
        Column("key", Text, primary_key=True),
        Column("value", Text, nullable=False),
    )
    op.create_table(
        "changes",
        Column("id", SERIAL, primary_key=True),
        Column("gearbox", Text, nullable=False),
        Column("time_us", BigInteger, nullable=False),
        Column("text", Text, nullable=False),
    )
    op.create_table(
        "journal",
        Column("id", SERIAL, primary_key=True),
        Column("session", Text, nullable=False),
        Column("entry", LargeBinary, nullable=False),
    )
    op.create_table(
        "sample_blocks",
        Column("id", SERIAL, primary_key=True),
        Column("gearbox", Text, nullable=False),
        Column("hour_us", BigInteger, nullable=False),
        Column("count", Integer, nullable=False),
        Column("first_load_us", BigInteger),
        Column("import_id", BigInteger),
        Column("records", LargeBinary, nullable=False),
    )
    op.create_index("sample_blocks_by_hour", "sample_blocks", ["gearbox", "hour_us"])
    op.create_table(
        "inspections",
        Column("gearbox", Text, primary_key=True),
        Column("time_us", BigInteger, primary_key=True),
        Column("id", Text, primary_key=True),
        Column("gear", Text, nullable=False),
        Column("wear_mm", Double),
        Column("thickness_mm", Double),
        Column("sigma_mm", Double),
        Column("flank", Text),
        Column("pitting", Boolean),
        Column("note", Text, nullable=False),
        Column("recorded_us", BigInteger, nullable=False),
        Column("withdrawn_us", BigInteger),
        Column("withdrawn_reason", Text),
        Column("import_id", BigInteger),
    )
    op.create_table(
        "maintenance",
        Column("gearbox", Text, primary_key=True),
        Column("time_us", BigInteger, primary_key=True),
        Column("gear", Text, primary_key=True),
        Column("action", Text, primary_key=True),
        Column("note", Text, nullable=False),
        Column("recorded_us", BigInteger, nullable=False),
        Column("withdrawn_us", BigInteger),
    )
    op.create_table(
        "imports",
        Column("id", SERIAL, primary_key=True),
        Column("file", Text, nullable=False),
        Column("time_us", BigInteger, nullable=False),
        Column("rows", BigInteger, nullable=False),
        Column("state", Text, nullable=False),
    )
    op.create_table(
        "rejections",
        Column("id", SERIAL, primary_key=True),
        Column("gearbox", Text),
        Column("time_us", BigInteger, nullable=False),
        Column("topic", Text, nullable=False),
        Column("reason", Text, nullable=False),
        Column("payload", Text, nullable=False),
    )
    op.create_table(
        "duty",
        Column("gearbox", Text, primary_key=True),
        Column("start_us", BigInteger, primary_key=True),
        Column("begin_us", BigInteger, nullable=False),
        Column("end_us", BigInteger, nullable=False),
        Column("first_us", BigInteger),
        Column("last_us", BigInteger),
        Column("samples", Integer, nullable=False),
        Column("operating_s", Double, nullable=False),
        Column("unobserved_s", Double, nullable=False),
        Column("gap_after_s", Double, nullable=False),
        Column("energy_kwh", Double, nullable=False),
        Column("revolutions", Double, nullable=False),
        Column("peak_torque_nm", Double, nullable=False),
        Column("sealed", Boolean, nullable=False),
        Column("detail", LargeBinary, nullable=False),
    )
    op.create_table(
        "checkpoints",
        Column("gearbox", Text, primary_key=True),
        Column("day_us", BigInteger, primary_key=True),
        Column("ledger", LargeBinary, nullable=False),
    )
    op.create_table(
        "wear",
        Column("gearbox", Text, primary_key=True),
        Column("day_us", BigInteger, primary_key=True),
        Column("position", Integer, primary_key=True),
        Column("time_us", BigInteger, nullable=False),
        Column("gear", Text, nullable=False),
        Column("life", Integer, nullable=False),
        Column("operating_hours", Double, nullable=False),
        Column("model_wear_mm", Double, nullable=False),
        Column("wear_mm", Double, nullable=False),
        Column("relative_wear_pct", Double, nullable=False),
        Column("k_u", Double, nullable=False),
        Column("bending_safety", Double, nullable=False),
        Column("pitting_damage", Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "lives",
        Column("gearbox", Text, primary_key=True),
        Column("gear", Text, primary_key=True),
        Column("life", Integer, primary_key=True),
        Column("design_key", Text, nullable=False),
        Column("fitted_us", BigInteger),
        Column("removed_us", BigInteger),
        Column("operating_hours", Double, nullable=False),
        Column("energy_kwh", Double, nullable=False),
        Column("model_wear_mm", Double, nullable=False),
        Column("wear_mm", Double, nullable=False),
        Column("readings", Text),
        Column("reach_mm", Double),
    )
    op.create_index("lives_by_design", "lives", ["design_key", "gear"])
    op.create_table(
        "states", Column("gearbox", Text, primary_key=True), Column("state", Text, nullable=False)
    )
    op.create_table(
        "gears",
        Column("gearbox", Text, primary_key=True),
        Column("gear", Text, primary_key=True),
        Column("as_of_us", BigInteger),
        Column("fitted_us", BigInteger),
        Column("wear_limit_mm", Double),
        Column("severity", Text, nullable=False),
        Column("operating_hours", Double, nullable=False),
        Column("energy_kwh", Double, nullable=False),
        Column("model_wear_mm", Double, nullable=False),
        Column("wear_mm", Double, nullable=False),
        Column("calibrated", Boolean, nullable=False),
        Column("relative_wear_pct", Double, nullable=False),
        Column("k_u", Double, nullable=False),
        Column("bending_safety", Double, nullable=False),
        Column("pitting_damage", Double, nullable=False),
        Column("limited_by", Text, nullable=False),
        Column("remaining_hours_p05", Double, nullable=False),
        Column("remaining_hours_p50", Double, nullable=False),
        Column("remaining_hours_p95", Double, nullable=False),
        Column("due_p05", Date),
        Column("due_p50", Date),
        Column("due_p95", Date),
        Column("inspection_due", Date),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "forecasts",
        Column("gearbox", Text, primary_key=True),
        Column("day_us", BigInteger, primary_key=True),
        Column("gear", Text, primary_key=True),
        Column("time_us", BigInteger, nullable=False),
        Column("wear_mm", Double, nullable=False),
        Column("calibrated", Boolean, nullable=False),
        Column("remaining_hours_p05", Double, nullable=False),
        Column("remaining_hours_p50", Double, nullable=False),
        Column("remaining_hours_p95", Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "alerts",
        Column("gearbox", Text, primary_key=True),
        Column("gear", Text, primary_key=True),
        Column("kind", Text, primary_key=True),
        Column("episode", Integer, nullable=False),
        Column("state", Text, nullable=False),
        Column("payload", Text, nullable=False),
        Column("fitted_us", BigInteger),
        Column("events_us", Text, nullable=False),
    )
    op.create_table(
        "alert_events",
        Column("id", SERIAL, primary_key=True),
        Column("gearbox", Text, nullable=False),
        Column("gear", Text, nullable=False),
        Column("kind", Text, nullable=False),
        Column("alert_id", Text, nullable=False),
        Column("time_us", BigInteger, nullable=False),
        Column("event", Text, nullable=False),
        Column("severity", Text, nullable=False),
        Column("state", Text, nullable=False),
        Column("text", Text, nullable=False),
        Column("note", Text, nullable=False),
        Column("remaining_hours_p05", Double, nullable=False),
        Column("remaining_hours_p50", Double, nullable=False),
        Column("remaining_hours_p95", Double, nullable=False),
    )
    op.create_index("alert_events_by_gearbox", "alert_events", ["gearbox", "time_us"])
    op.create_table(
        "outbox",
        Column("id", SERIAL, primary_key=True),
        Column("gearbox", Text, nullable=False),
        Column("channel", Text, nullable=False),
        Column("payload", Text, nullable=False),
        sqlite_autoincrement=True,
    )


def _views(sqlite: bool) -> dict[str, str]:
    def at(column: str) -> str:
        return f"datetime({column} / 1000000, 'unixepoch')" if sqlite else f"to_timestamp({column} / 1000000)"

    def days_until(day: str) -> str:
        if sqlite:
            return f"CAST(julianday({day}) - julianday(date('now')) AS INTEGER)"
        return f"{day} - CAST(now() AT TIME ZONE 'UTC' AS date)"

    now_s = "CAST(strftime('%s', 'now') AS REAL)" if sqlite else "date_part('epoch', now())"
    remaining = "remaining_hours_p05, remaining_hours_p50, remaining_hours_p95"
    return {
        "gear_status": f"""
            SELECT g.gearbox, b.design, g.gear, {at("as_of_us")} AS as_of, severity, model_wear_mm, wear_mm,
                wear_limit_mm, calibrated, relative_wear_pct, k_u, bending_safety, pitting_damage, limited_by,
                {remaining}, due_p05, due_p50, due_p95, inspection_due,
                {at("fitted_us")} AS fitted, operating_hours, energy_kwh, b.silent AS stale,
                {days_until("due_p05")} AS due_in_days, {days_until("inspection_due")} AS inspection_in_days,
                ({now_s} - as_of_us / 1000000) / 3600 AS age_hours
            FROM gears g JOIN gearboxes b ON b.id = g.gearbox WHERE NOT b.retired""",
        "wear_history": f"""
            SELECT gearbox, gear, {at("time_us")} AS time, life, operating_hours, model_wear_mm, wear_mm,
                relative_wear_pct, k_u, bending_safety, pitting_damage, day_us / 1000 + position AS sequence
            FROM wear""",
        "duty_history": f"""
            SELECT gearbox, {at("start_us")} AS time, samples, operating_s / 3600 AS operating_hours,
                (unobserved_s + gap_after_s) / 3600 AS unobserved_hours, energy_kwh, revolutions,
                energy_kwh * 3600 / NULLIF(operating_s, 0) AS mean_power_kw,
                revolutions * 60 / NULLIF(operating_s, 0) AS mean_speed_rpm, peak_torque_nm
            FROM duty""",
        "inspection_history": f"""
            SELECT gearbox, gear, {at("time_us")} AS time, id, wear_mm, thickness_mm, sigma_mm, flank,
                pitting, note, {at("recorded_us")} AS recorded, {at("withdrawn_us")} AS withdrawn,
                withdrawn_reason
            FROM inspections""",
        "maintenance_history": f"""
            SELECT gearbox, gear, {at("time_us")} AS time, action, note, {at("recorded_us")} AS recorded,
                {at("withdrawn_us")} AS withdrawn
            FROM maintenance""",
        "alert_history": f"""
            SELECT gearbox, gear, {at("time_us")} AS time, id AS sequence, alert_id AS id, kind, event,
                severity, state, text, note, {remaining}
            FROM alert_events""",
        "forecast_history": f"""
            SELECT gearbox, gear, {at("time_us")} AS time, wear_mm, calibrated, {remaining}
            FROM forecasts""",
        "gear_lives": f"""
            SELECT l.gearbox, b.design, gear, life, {at("fitted_us")} AS fitted,
                {at("removed_us")} AS removed, operating_hours, energy_kwh, model_wear_mm, wear_mm
            FROM lives l JOIN gearboxes b ON b.id = l.gearbox""",
        "change_history": f"SELECT gearbox, {at('time_us')} AS time, text, id AS sequence FROM changes",
        "rejected_messages": f"""
            SELECT gearbox, {at("time_us")} AS time, topic, reason, payload, id AS sequence
            FROM rejections""",
    }
