"""A glTF's animations as actions of its skeleton, and the changes to them that another skeleton or other keys need."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from topomatch.files.contents import describe_names
from topomatch.files.gltf.builder import Builder
from topomatch.files.gltf.curves import (
    Rest,
    add_track,
    find_target,
    list_channels,
    moves,
    read_track,
    tracks_agree,
    write_track,
)
from topomatch.files.gltf.document import DAMAGE, Document
from topomatch.files.gltf.inventory import name_animation
from topomatch.files.gltf.scene import TRS, Scene
from topomatch.files.skeleton import Action, Track

Copies = list[tuple[dict[str, Any], int | None, Track]]  # the animation here, and a node and track that did not come


def read_animations(document: Document) -> tuple[dict[int, list[tuple[int | None, Track]]], dict[int, str]]:
    """By number: each sound animation's nodes and their tracks, and each damaged one's name."""
    sound, damaged = {}, {}
    for number, entry in enumerate(document.json.get("animations", ())):
        try:
            tracks = [(find_target(each)[0], read_track(document, entry, each)) for each in entry["channels"]]
            for node in {node for node, _ in tracks} - {None}:
                document.item("nodes", node)
        except DAMAGE:  # the mesh is still of use
            tracks = []
        if tracks:
            sound[number] = tracks
        else:
            damaged[number] = name_animation(entry, number)
    return sound, damaged


def read_actions(scene: Scene) -> tuple[tuple[Action, ...], list[str]]:
    """What the animations do to bones, and the names of those that cannot be read."""
    sound, damaged = read_animations(scene.document)
    actions, rest, bones = [], cache(partial(Rest, scene)), {node: k for k, node in enumerate(scene.bones)}
    for number, tracks in sound.items():
        own = [replace(rest(k).to_bone(x), bone=bones[k]) for k, x in tracks if k in bones and x.path in TRS]
        actions += [Action(name_animation(scene.document.item("animations", number), number), tuple(own))] * bool(own)
    return tuple(actions), list(damaged.values())


def drop_damaged(builder: Builder) -> None:
    damaged = read_animations(builder)[1]
    builder.lost.append(describe_names("damaged animations", damaged.values()))
    for number in damaged:
        builder.json["animations"][number] = {"channels": [], "samplers": []}


def drop_channels(builder: Builder, nodes: Collection[int]) -> list[str]:
    """Take away what moves these nodes. Returns the names of the animations that did."""
    names = []
    for number, entry in enumerate(builder.json.get("animations", ()) if nodes else ()):
        kept, dropped = list[dict[str, Any]](), list[dict[str, Any]]()
        for channel in entry["channels"]:
            node, path = find_target(channel)
            (dropped if node in nodes and path != "weights" else kept).append(channel)
        names += [name_animation(entry, number)] * bool(dropped)
        entry["channels"] = kept
    return names


def copy_animations(builder: Builder, home: Document, nodes: dict[int, int], skipped: Collection[int]) -> Copies:
    """Copy the animations of the file ``home``, with their tracks on the copied ``nodes`` other than the ``skipped``.

    Returns the moving tracks that had no copied node to go to, or that are no translation, rotation or scale.
    """
    own, copies = _by_name(builder), Copies()
    for number, tracks in read_animations(home)[0].items():
        name, extras = name_animation(entry := home.item("animations", number), number), entry.get("extras")
        copy = own[name].pop(0) if own[name] else _add_animation(builder, name)
        copy |= {} if extras is None else {"extras": extras}
        taken = {find_target(channel) for channel in copy["channels"]}
        for node, track in tracks:
            if node in nodes and track.path in TRS:
                if node not in skipped and (nodes[node], track.path) not in taken:
                    add_track(builder, copy, nodes[node], track)
            elif moves(track):
                copies.append((copy, node, track))
    return copies


def rebase_channels(builder: Builder, scene: Scene, rests: dict[int, tuple[Rest, float]]) -> None:
    """Let nodes that now rest elsewhere move as before. Each has its old rest, and the scale of its travel."""
    rest = cache(partial(Rest, scene))
    for animation, channel in list_channels(builder) if rests else ():
        node, path = find_target(channel)
        if node in rests and path in TRS:
            track = rests[node][0].to_bone(read_track(builder, animation, channel))
            track = track.transform(rests[node][1] * np.eye(3)) if path == "translation" else track
            write_track(builder, animation, channel, rest(node).to_node(track))


def write_actions(builder: Builder, scene: Scene, actions: tuple[Action, ...], joints: list[int]) -> None:
    """Make the channels of the ``joints``, the bones' nodes, say what the actions say. Those that do are left alone."""
    own, rest, is_joint, wanted = _by_name(builder), cache(partial(Rest, scene)), set(joints), {}
    for action in actions:
        entry = own[action.name].pop(0) if own[action.name] else _add_animation(builder, action.name)
        wanted[id(entry)] = {(joints[track.bone], track.path): track for track in action.tracks}
    for entry in builder.json.get("animations", ()):
        tracks, channels = wanted.get(id(entry), {}), entry["channels"]
        entry["channels"] = []
        for channel in channels:
            node, path = find_target(channel)
            if node in is_joint and path in TRS:
                if not (track := tracks.pop((node, path), None)):
                    continue
                if not tracks_agree(rest(node).to_bone(read_track(builder, entry, channel)), track):
                    write_track(builder, entry, channel, rest(node).to_node(track))
            entry["channels"].append(channel)
        for (node, _), track in tracks.items():
            add_track(builder, entry, node, rest(node).to_node(track))


def tidy_animations(builder: Builder) -> None:
    """Drop the channels and samplers that have lost each other, and the animations that have none left."""
    old = builder.original.json.get("animations", ())
    for number, entry in enumerate(builder.json.get("animations", ())):
        entry["channels"] = [channel for channel in entry["channels"] if channel["sampler"] is not None]
        if not entry["channels"]:
            builder.retired["animations"].add(number)
        elif number >= len(old) or entry != old[number]:
            used = {old: new for new, old in enumerate(dict.fromkeys(each["sampler"] for each in entry["channels"]))}
            entry["samplers"] = [entry["samplers"][k] for k in used]
            for channel in entry["channels"]:
                channel["sampler"] = used[channel["sampler"]]


def _by_name(builder: Builder) -> dict[str, list[dict[str, Any]]]:
    found = defaultdict(list)
    for number, entry in enumerate(builder.json.get("animations", ())):
        found[name_animation(entry, number)].append(entry)
    return found


def _add_animation(builder: Builder, name: str) -> dict[str, Any]:
    return builder.item("animations", builder.add("animations", {"name": name, "channels": [], "samplers": []}))
