package dev.floe.server.rpc.access;

import dev.floe.internal.SecretFile;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What some files stood for when they last made sense together.
 *
 * <p>It compares the files' contents, since neither times nor events tell of a symbolic link that
 * is swapped further up the path, which is how Kubernetes changes a secret. Any thread may {@link
 * #get}, but only one at a time may look at the files.
 */
final class Reloadable<T> implements Supplier<T> {
  @FunctionalInterface
  interface Parser<T> {
    /**
     * Makes sense of the files, which are to replace {@code old} if there is one.
     *
     * @throws IOException with a line for the operator
     */
    T parse(List<SecretFile> files, @Nullable T old) throws IOException;
  }

  /** One look at the files: all their contents, or why there are none. */
  private record Reading(List<SecretFile> files, @Nullable String failure) {}

  private static final Logger LOG = LoggerFactory.getLogger(Reloadable.class);

  private final String subject;
  private final Parser<T> parser;
  private final List<SecretFile> first;

  /** Such as the shell's {@code <(...)}. A second reading would find nothing, or wait for ever. */
  private final List<SecretFile> pipes;

  private Reading seen;
  private Reading tried;
  private volatile T value;
  private volatile boolean failed;

  /**
   * Starts from files that have just been read.
   *
   * @param subject what they hold, for the log
   */
  Reloadable(String subject, List<SecretFile> files, Parser<T> parser) throws IOException {
    this.subject = subject;
    this.parser = parser;
    this.first = files;
    this.pipes = files.stream().filter(file -> !Files.isRegularFile(file.path())).toList();
    this.value = parser.parse(files, null);
    this.seen = new Reading(files, null);
    this.tried = seen;
  }

  @Override
  public T get() {
    return value;
  }

  /** Whether the files are bad, so that older ones are in use. */
  boolean hasFailed() {
    return failed;
  }

  /**
   * Takes up a change once two polls in a row have seen the same, since half of a file that is
   * being written may make sense too. Bad files are tried again in silence, since a certificate may
   * only have come early. Returns whether there is a new value.
   */
  boolean poll() {
    Reading before = seen;
    seen = read();
    boolean changed = !seen.equals(tried);
    return seen.equals(before) && (changed || failed) && takeUp(/* telling= */ changed);
  }

  /** Takes up the files as they are now. Returns whether there is a new value. */
  boolean reload() {
    seen = read();
    return takeUp(/* telling= */ true);
  }

  private Reading read() {
    List<SecretFile> files = new ArrayList<>();
    try {
      for (SecretFile file : first) {
        files.add(pipes.contains(file) ? file : SecretFile.read(file.kind(), file.path()));
      }
      return new Reading(files, null);
    } catch (IOException e) {
      return new Reading(List.of(), e.getMessage());
    }
  }

  private boolean takeUp(boolean telling) {
    tried = seen;
    String failure = seen.failure();
    if (failure == null) {
      try {
        value = parser.parse(seen.files(), value);
        failed = false;
        LOG.info("Reloaded the {}", subject);
        return true;
      } catch (IOException | RuntimeException e) {
        failure = e.getMessage();
      }
    }
    if (telling) {
      LOG.error("Keeping the old {}: {}", subject, failure);
    }
    failed = true;
    return false;
  }
}
