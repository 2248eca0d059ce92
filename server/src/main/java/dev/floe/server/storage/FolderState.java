package dev.floe.server.storage;

import org.jspecify.annotations.Nullable;

/**
 * How a data folder was found.
 *
 * @param empty whether it had no logs and no snapshot
 * @param tornTail for people to read, what a crash left unfinished in the newest log; null if
 *     nothing
 */
public record FolderState(boolean empty, @Nullable String tornTail) {
  /** That of a server with no folder. */
  public static final FolderState NONE = new FolderState(false, null);
}
