package dev.floe.cli.command.keys;

import dev.floe.cli.command.keys.ScratchSets.ScratchSet;
import dev.floe.client.Outcome;
import dev.floe.client.PackedKeys;

/** Gives SKIPPED to the keys that are in a scratch set, and hands only the others on. */
record Exclusion(ScratchSet excluded, KeyStep next) implements KeyStep {
  @Override
  public Answer start(PackedKeys keys) {
    Verdicts found = excluded.find(keys);
    Verdicts skipped =
        found.replace(Outcome.FOUND, Verdicts.all(found.count(Outcome.FOUND), Outcome.SKIPPED));
    PackedKeys others = found.select(keys, Outcome.ABSENT);
    if (others.size() == 0) {
      return () -> skipped;
    }
    Answer answer = next.start(others);
    return () -> skipped.replace(Outcome.ABSENT, answer.await());
  }
}
