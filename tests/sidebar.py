"""The sidebar without a window: what its panels draw is checked against Blender's RNA, and noted."""

from types import SimpleNamespace


class Layout:
    """Takes what a ``UILayout`` takes, and notes the operators, properties and text."""

    def __init__(self, bpy, drawn):
        self.__dict__.update(bpy=bpy, drawn=drawn, enabled=True)

    def __setattr__(self, name, value):
        assert name in self.bpy.types.UILayout.bl_rna.properties
        self.__dict__[name] = value

    def __getattr__(self, name):
        parameters = self.bpy.types.UILayout.bl_rna.functions[name].parameters

        def call(*first, **named):
            assert set(named) <= set(parameters.keys())
            assert "icon" not in named or named["icon"] in parameters["icon"].enum_items
            if name == "operator":
                group, operator = first[0].split(".")
                described = getattr(getattr(self.bpy.ops, group), operator).get_rna_type()
                known = described.properties.keys()
                self.drawn["buttons"].append(named.get("text", described.name))
                return self.drawn["operators"].setdefault(operator, type("Button", (), {"__slots__": known})())
            if name == "prop":
                self.drawn[first[1]] = first[0].bl_rna.properties[first[1]]
            elif name == "prop_search":
                self.drawn[first[1]] = getattr(first[2], first[3])
            elif name == "popover":
                draw(self.bpy, [getattr(self.bpy.types, first[0])], self.drawn)
            elif name == "label":
                self.drawn["text"] += f" {named['text']}"
            return Layout(self.bpy, self.drawn)

        return call


def draw(bpy, panels, drawn):
    context = SimpleNamespace(**bpy.context.copy() | {"region": SimpleNamespace(width=280)})
    for panel in panels:
        if not hasattr(panel, "poll") or panel.poll(context):
            own = {name: getattr(panel, name) for name in ("bl_label", "groups", "idle") if hasattr(panel, name)}
            panel.draw(SimpleNamespace(layout=Layout(bpy, drawn), **own), context)
    return drawn


def sidebar(bpy, addon):
    return draw(
        bpy,
        [panel for panel in addon.ui.CLASSES if getattr(panel, "bl_region_type", None) == "UI"],
        {"operators": {}, "buttons": [], "text": ""},
    )
