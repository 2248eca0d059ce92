package dev.floe.server.rpc.access;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.floe.internal.SecretFile;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.Metadata;
import io.grpc.StatusException;
import java.io.IOException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The bearer tokens that a server accepts, each with its role.
 *
 * <p>Only digests are kept, and a caller's token is compared with all of them, so the time taken
 * tells neither a token's length nor how much of it was right. No message quotes a line of the
 * file: in a line that is wrong, any word may be the secret.
 */
public final class Tokens {
  public static final Metadata.Key<String> AUTHORIZATION =
      Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);

  private static final int MAX_TOKENS = 1024;
  private static final int MAX_TOKEN_CHARS = 4096;

  private static final String BEARER = "Bearer ";
  private static final Pattern WORD = Pattern.compile("[^\\h\\uFEFF]+");
  private static final Pattern HEADER_SAFE = Pattern.compile("[!-~]+");

  private static final String NAME_PREFIX = "name=";
  private static final Pattern NAME = Pattern.compile("[\\p{L}\\p{N}._@/-]{1,64}");

  static final class Entry {
    final Role role;
    private final byte[] digest;
    private final @Nullable String name;
    private final int line;

    private Entry(String token, Role role, @Nullable String name, int line) {
      this.digest = digest(token);
      this.role = role;
      this.name = name;
      this.line = line;
    }

    /** Not even a part of the digest, against which a weak token could be guessed. */
    String inWords() {
      return name != null ? "token \"" + name + "\"" : "the token on line " + line;
    }
  }

  private final List<Entry> entries = new ArrayList<>();

  private Tokens() {}

  /**
   * Reads lines of {@code ROLE TOKEN}, which may end in {@code name=NAME}.
   *
   * @throws IOException with a line for the operator, if the file is wrong
   */
  static Tokens parse(SecretFile file) throws IOException {
    List<String> lines = decode(file.content().toByteArray()).lines().toList();
    Tokens tokens = new Tokens();
    for (int line = 1; line <= lines.size(); line++) {
      try {
        tokens.add(words(lines.get(line - 1)), line);
      } catch (IllegalArgumentException e) {
        throw new IOException("%s:%d: %s".formatted(file.path(), line, e.getMessage()), e);
      }
    }
    if (tokens.entries.isEmpty()) {
      throw new IOException(file.path() + " has no tokens; add lines such as \"admin TOKEN\"");
    }
    return tokens;
  }

  private static String decode(byte[] bytes) {
    int mark = bytes.length < 2 ? 0 : (bytes[0] & 0xff) << 8 | (bytes[1] & 0xff);
    // Tokens are ASCII, so a legacy code page can only garble a comment or a name.
    return new String(bytes, mark == 0xfeff || mark == 0xfffe ? UTF_16 : UTF_8);
  }

  private static List<String> words(String line) {
    List<String> words = new ArrayList<>();
    for (Matcher word = WORD.matcher(line); word.find() && !word.group().startsWith("#"); ) {
      words.add(word.group());
    }
    return words;
  }

  private void add(List<String> words, int line) {
    if (words.isEmpty()) {
      return;
    }
    require(
        words.stream().noneMatch(word -> word.chars().anyMatch(Character::isISOControl)),
        "the line has control characters; save the file as plain UTF-8");
    boolean named = words.size() == 3 && words.get(2).startsWith(NAME_PREFIX);
    require(
        words.size() == 2 || named,
        "expected a role, a token with no spaces in it, and perhaps name=NAME");
    String name = named ? words.get(2).substring(NAME_PREFIX.length()) : null;
    require(
        name == null || NAME.matcher(name).matches(),
        "a name must have 1 to 64 letters, digits and characters of ._@/-");
    String token = words.get(1);
    require(!token.startsWith(NAME_PREFIX), "the line has a name but no token");
    require(
        HEADER_SAFE.matcher(token).matches(),
        "the token has a character that is not printable ASCII, so no caller could send it");
    require(
        "\"'".indexOf(token.charAt(0)) < 0,
        "the token starts with a quote; write it without quotes");
    require(
        token.length() <= MAX_TOKEN_CHARS, "the token is over " + MAX_TOKEN_CHARS + " characters");
    require(entries.size() < MAX_TOKENS, "the file has over " + MAX_TOKENS + " tokens");
    Entry entry = new Entry(token, role(words.get(0)), name, line);
    Entry earlier = find(entry.digest);
    if (earlier != null && (earlier.role != entry.role || !Objects.equals(earlier.name, name))) {
      throw new IllegalArgumentException(
          "line %d gives the same token another %s; keep one of them"
              .formatted(earlier.line, earlier.role != entry.role ? "role" : "name"));
    }
    entries.add(entry);
  }

  private static Role role(String word) {
    for (Role role : Role.values()) {
      if (role.word().equalsIgnoreCase(word)) {
        return role;
      }
    }
    throw new IllegalArgumentException("the line must start with read, write or admin");
  }

  private static void require(boolean condition, String problem) {
    if (!condition) {
      throw new IllegalArgumentException(problem);
    }
  }

  /** Returns the caller's entry, or fails with UNAUTHENTICATED. */
  Entry authenticate(Metadata headers) throws StatusException {
    String value = headers.get(AUTHORIZATION);
    if (value == null || !value.regionMatches(true, 0, BEARER, 0, BEARER.length())) {
      throw Statuses.unauthenticated(
          "this server needs the header \"authorization: Bearer TOKEN\"");
    }
    Entry entry = find(digest(value.substring(BEARER.length()).strip()));
    if (entry == null) {
      throw Statuses.unauthenticated("the token is not known");
    }
    return entry;
  }

  /** Returns this file's entry for a token of an earlier file, or fails with UNAUTHENTICATED. */
  Entry successor(Entry earlier) throws StatusException {
    Entry entry = find(earlier.digest);
    if (entry == null) {
      throw Statuses.unauthenticated("the token has been revoked");
    }
    return entry;
  }

  private @Nullable Entry find(byte[] digest) {
    Entry found = null;
    for (Entry entry : entries) {
      if (MessageDigest.isEqual(entry.digest, digest)) {
        found = entry;
      }
    }
    return found;
  }

  private static byte[] digest(String token) {
    try {
      return MessageDigest.getInstance("SHA-256").digest(token.getBytes(UTF_8));
    } catch (NoSuchAlgorithmException e) {
      throw new AssertionError("every JVM has SHA-256", e);
    }
  }
}
