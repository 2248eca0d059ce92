package dev.floe.cli.output;

import static dev.floe.cli.output.OutputFiles.cannotWrite;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFileAttributeView;
import java.nio.file.attribute.PosixFileAttributes;

/** A file that gets its name only once it is whole and on the disk. */
public final class DraftFile implements AutoCloseable {
  private final Path name;
  private final Path target;
  private final boolean replaces;
  private final WorkFile draft;

  private DraftFile(Path name, Path target, boolean replaces) throws IOException {
    this.name = name;
    this.target = target;
    this.replaces = replaces;
    this.draft = WorkFile.lock(target, "draft");
  }

  /** A file that must not be there yet. */
  static DraftFile creating(Path file) {
    return open(file, false);
  }

  /** One that takes the place and the permissions of the file that has this name, if any does. */
  public static DraftFile replacing(Path file) {
    return open(file, true);
  }

  private static DraftFile open(Path file, boolean replaces) {
    checkOrdinary(file);
    try {
      boolean exists = replaces && Files.exists(file);
      if (exists && !Files.isWritable(file)) {
        throw new AccessDeniedException(file.toString());
      }
      DraftFile opened = new DraftFile(file, exists ? file.toRealPath() : file, replaces);
      try {
        opened.draft.discard();
        if (exists) {
          copyAccess(file, opened.draft.path());
        }
      } catch (IOException e) {
        opened.close();
        throw e;
      }
      return opened;
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  /** The same permissions under another owner or group would let other people in, or out. */
  private static void copyAccess(Path from, Path to) throws IOException {
    PosixFileAttributes old = Files.readAttributes(from, PosixFileAttributes.class);
    Files.setPosixFilePermissions(to, old.permissions());
    PosixFileAttributeView view =
        Files.getFileAttributeView(to, PosixFileAttributeView.class, NOFOLLOW_LINKS);
    try {
      view.setGroup(old.group());
      view.setOwner(old.owner());
    } catch (FileSystemException e) {
      // Only a member may choose a group, and only root an owner.
    }
  }

  /** A rename would take the place of a device or a pipe, and not write to it. */
  static void checkOrdinary(Path file) {
    if (file.toString().matches("-?|/dev/(std.*|fd/.*)")
        || (Files.exists(file, NOFOLLOW_LINKS) && !Files.isRegularFile(file))) {
      throw new CliException(
          ExitCode.USAGE,
          "'%s' is no ordinary file, so it cannot be written all or nothing; name a file, or use standard output"
              .formatted(file));
    }
  }

  /** Unbuffered. It needs no closing. */
  public OutputStream out() {
    return Channels.newOutputStream(draft.channel());
  }

  long bytes() throws IOException {
    return draft.channel().size();
  }

  /** Gives it its name. */
  public void publish() {
    publishAs(target);
  }

  void publishAs(Path file) {
    try {
      if (!replaces && Files.exists(file, NOFOLLOW_LINKS)) {
        throw new IOException("something else has made it meanwhile");
      }
      draft.moveTo(file);
    } catch (IOException e) {
      throw cannotWrite(name, e);
    }
  }

  /** Deletes it, unless it has its name. */
  @Override
  public void close() {
    try {
      draft.close();
    } catch (IOException e) {
      throw cannotWrite(name, e);
    }
  }
}
