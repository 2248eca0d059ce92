package dev.floe.server.journal;

import dev.floe.server.catalog.SetDescription;
import dev.floe.server.storage.DataFolder;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Holds a data folder that was opened only to be read. A change is its owner's mistake, and a fault
 * of the server, since it must not be answered as if it were stored.
 */
public record ReadOnlyJournal(DataFolder folder) implements Journal {
  @Override
  public void defined(SetDescription set) {
    throw changed();
  }

  @Override
  public void dropped(long setId) {
    throw changed();
  }

  @Override
  public void wrote(Write write) {
    throw changed();
  }

  @Override
  public void whenSafe(Consumer<@Nullable Throwable> answer) {
    answer.accept(null);
  }

  @Override
  public void close() {
    try {
      folder.close();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static IllegalStateException changed() {
    return new IllegalStateException("the data folder was opened only for reading");
  }
}
