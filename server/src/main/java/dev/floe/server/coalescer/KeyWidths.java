package dev.floe.server.coalescer;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.keys.KeyBatch;
import java.util.ArrayList;
import java.util.List;

/** Turns keys as they travelled into keys as a set takes them. Nothing is copied here. */
final class KeyWidths {
  private KeyWidths() {}

  /** The keys of those requests that have any, at the narrowest width that suits them all. */
  static List<KeyBatch> forEngine(List<QueuedRequest> requests, SetDefinition set) {
    int keyBytes = 1;
    for (QueuedRequest queued : requests) {
      if (queued.keyCount > 0) {
        keyBytes = Math.max(keyBytes, engineBytes(queued.request, set));
      }
    }
    List<KeyBatch> parts = new ArrayList<>(requests.size());
    for (QueuedRequest queued : requests) {
      QueuedRequest.Staged staged = queued.staged;
      if (staged != null && staged.set().equals(set) && staged.keys().keyBytes() == keyBytes) {
        parts.add(staged.keys());
      } else if (queued.keyCount > 0) {
        parts.add(convert(queued.request, set, keyBytes));
      }
    }
    return parts;
  }

  /** A request's keys as they would be in a round of their own. */
  static KeyBatch forEngine(Request request, SetDefinition set) {
    return convert(request, set, engineBytes(request, set));
  }

  private static int engineBytes(Request request, SetDefinition set) {
    int travelBytes = request.keys().keyBytes();
    return !set.wide() && travelBytes <= Long.BYTES ? travelBytes : set.keyBytes();
  }

  /**
   * Wide keys that travelled narrow are stored so, which keeps a record within a request's size.
   */
  static KeyBatch forJournal(Request request, SetDefinition set) {
    int travelBytes = request.text() || !set.wide() ? set.keyBytes() : request.keys().keyBytes();
    return convert(request, set, Math.min(set.keyBytes(), travelBytes));
  }

  private static KeyBatch convert(Request request, SetDefinition set, int keyBytes) {
    if (!request.text()) {
      return request.keys().withWidth(keyBytes);
    }
    KeyBatch wide = set.wide() ? request.wideTexts() : null;
    return (wide != null ? wide : request.keys()).lowBits(set.table().keyBits(), keyBytes);
  }
}
