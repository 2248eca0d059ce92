package dev.floe.server.storage;

import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Path;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/** The data folder cannot be used. The message is one line for the operator. */
public final class StorageException extends IOException {
  StorageException(String message, @Nullable Throwable cause) {
    super(message, cause);
  }

  /** Names the file and the action, which the JDK's messages often lack. */
  static StorageException failed(String action, Path file, IOException cause) {
    if (cause instanceof StorageException explained) {
      return explained;
    }
    String reason = cause instanceof FileSystemException e ? e.getReason() : cause.getMessage();
    if (reason == null) { // As in AccessDeniedException, whose name is all that it says.
      String kind = cause.getClass().getSimpleName().replace("Exception", "");
      reason = kind.replaceAll("(?<=[a-z])(?=[A-Z])", " ").toLowerCase(Locale.ROOT);
    }
    return new StorageException("cannot %s %s: %s".formatted(action, file, reason), cause);
  }
}
