"""The pages. Each module has a blueprint, and its wording in templates/desk/wording/."""

from certgen.desk.pages import assets, drafts, history, imports, laboratory, orders, people, register, standards

BLUEPRINTS = (
    assets.blueprint,
    drafts.blueprint,
    register.blueprint,
    history.blueprint,
    people.blueprint,
    imports.blueprint,
    orders.blueprint,
    laboratory.blueprint,
    standards.blueprint,
)
# The key of an entry's wording, which its pages set as `section`, and its route.
# Users see the entries that they may open.
NAVIGATION = (
    ("drafts", "drafts.index"),
    ("orders", "orders.index"),
    ("register", "register.search"),
    ("verify", "register.verify"),
    ("lab", "laboratory.start"),
    ("journal", "history.show"),
    ("accounts", "people.accounts"),
)
