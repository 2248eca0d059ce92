package dev.floe.client;

import java.util.LinkedHashMap;
import java.util.Map;

/**
 * A client's senders to one server. Thread-safe.
 *
 * <p>A sender holds a stream while it is in use, and the server keeps its last answers until its
 * next write. An open set needs no closing, so it cannot own either. Instead all instances of one
 * name share a sender, and once there are {@link #MAX_SENDERS}, so do different names.
 */
final class SenderPool {
  /** Enough that a program's sets seldom wait for each other, and few of a connection's streams. */
  static final int MAX_SENDERS = 32;

  private final Endpoint endpoint;
  private final ClientRuntime runtime;

  /** Each sender under the name that was last opened on it, the longest ago first. */
  private final Map<String, ShardSender> byName = new LinkedHashMap<>();

  SenderPool(Endpoint endpoint, ClientRuntime runtime) {
    this.endpoint = endpoint;
    this.runtime = runtime;
  }

  /** The sender for a set that is being opened. The set must stay with it, to keep its order. */
  synchronized ShardSender senderFor(String name) {
    ShardSender sender = byName.remove(name);
    if (sender == null && byName.size() == MAX_SENDERS) {
      sender = byName.remove(byName.keySet().iterator().next());
    }
    if (sender == null) {
      sender = new ShardSender(endpoint, runtime);
    }
    byName.put(name, sender);
    return sender;
  }
}
