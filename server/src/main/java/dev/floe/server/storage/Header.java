package dev.floe.server.storage;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.zip.CRC32C;

/**
 * The start of a log, a snapshot or a backup. Formats 1 to 5, which must open for ever, differ only
 * in their version and in what records may say. They are little-endian:
 *
 * <pre>
 * file   = header record*
 * header = magic:8 version:u32 number:u64 logBytes:u64 salt:u64 crc32c:u32
 * record = crc32c:u32 payloadBytes:u32 payload
 * seal   = a record whose payload is the salt
 * </pre>
 *
 * The magic is "FLOE-LOG", "FLOESNAP" or, from format 5 on, "FLOEBACK". The header's checksum
 * covers the fields before it. A record's covers salt:u64, the record's offset:u64, payloadBytes
 * and payload, so a block that turns up in the wrong place or file is not valid there. The salt is
 * random and never leaves its file, so no caller's keys can look like a seal.
 *
 * <p>A seal says that all before it is complete. A snapshot or a backup has one, at its end. A log
 * gets one <em>after</em> each sync, before the answers go out. A power cut may leave any part of
 * what was written since the last sync missing or zeroed, but it cannot leave a seal behind such a
 * part. So a bad record in the newest log is a torn tail if no seal follows it, and damage if one
 * does. Any bad record in another file is damage.
 *
 * @param number snapshot N and the logs from N on hold everything; log 1 needs no snapshot. In a
 *     backup, when it began, in milliseconds since 1970.
 * @param logBytes in a log, the final length of the log before it. In a snapshot, how much of its
 *     own log was synced when it was finished: it may reflect changes up to there.
 */
record Header(Kind kind, int version, long number, long logBytes, long salt) {
  static final int VERSION = 5;
  static final int BYTES = 40;
  static final int FRAME_BYTES = 8;
  static final int SEAL_BYTES = FRAME_BYTES + Long.BYTES;

  /** Room for the keys, the values and the answer of the largest request. */
  static final int MAX_PAYLOAD_BYTES = 29 << 20;

  private static final int VERSION_OFFSET = 8;
  private static final SecureRandom SALTS = new SecureRandom();

  enum Kind {
    LOG("FLOE-LOG", "log"),
    SNAPSHOT("FLOESNAP", "snapshot"),
    BACKUP("FLOEBACK", "backup");

    private final long magic;
    final String extension;

    Kind(String magic, String extension) {
      byte[] letters = magic.getBytes(StandardCharsets.US_ASCII);
      this.magic = ByteBuffer.wrap(letters).order(ByteOrder.LITTLE_ENDIAN).getLong();
      this.extension = extension;
    }

    StorageException damaged(Path file, long offset, String what) {
      return new StorageException(
          "%s is damaged at offset %d: %s. Nothing was changed; %s"
              .formatted(
                  file,
                  offset,
                  what,
                  this == BACKUP
                      ? "use another file that 'floe backup' wrote, uncompressed"
                      : "restore the folder from a backup"),
          null);
    }
  }

  /** That of a new file. No byte of its salt is 0, so no partly zeroed torn tail equals that. */
  static Header create(Kind kind, long number) {
    return new Header(kind, VERSION, number, 0, SALTS.nextLong() | 0x0101010101010101L);
  }

  /** Reads the header of {@code file}, which should be of that kind. */
  static Header decode(ByteBuffer bytes, Path file, Kind kind) throws StorageException {
    if (bytes.remaining() < VERSION_OFFSET + Integer.BYTES || bytes.getLong() != kind.magic) {
      throw kind.damaged(file, 0, "it does not start like a " + kind.extension);
    }
    int version = bytes.getInt(); // First, since a newer format may lay out the rest otherwise.
    if (Integer.compareUnsigned(version, VERSION) > 0) {
      throw new StorageException(
          ("%s has format %s at offset %d, but this Floe reads up to format %d. Nothing was"
                  + " changed; run the newer Floe that wrote it")
              .formatted(file, Integer.toUnsignedString(version), VERSION_OFFSET, VERSION),
          null);
    }
    if (bytes.limit() < BYTES) {
      throw kind.damaged(file, bytes.limit(), "it ends within its header");
    }
    Header header = new Header(kind, version, bytes.getLong(), bytes.getLong(), bytes.getLong());
    if (version == 0 || !header.encode().equals(bytes.slice(0, BYTES))) {
      throw kind.damaged(file, 0, "the header's checksum is wrong");
    }
    return header;
  }

  ByteBuffer encode() {
    ByteBuffer bytes = ByteBuffer.allocate(BYTES).order(ByteOrder.LITTLE_ENDIAN);
    bytes.putLong(kind.magic).putInt(version).putLong(number).putLong(logBytes).putLong(salt);
    CRC32C crc = new CRC32C();
    crc.update(bytes.array(), 0, bytes.position());
    return bytes.putInt((int) crc.getValue()).flip();
  }

  /** The checksum of a record of this file that starts at {@code offset}. */
  int checksum(long offset, ByteBuffer payload) {
    CRC32C crc = checksum(offset, payload.remaining());
    crc.update(payload.duplicate());
    return (int) crc.getValue();
  }

  /** Such a checksum, still to be updated with the payload. */
  CRC32C checksum(long offset, int payloadBytes) {
    ByteBuffer place = ByteBuffer.allocate(20).order(ByteOrder.LITTLE_ENDIAN);
    CRC32C crc = new CRC32C();
    crc.update(place.putLong(salt).putLong(offset).putInt(payloadBytes).array());
    return crc;
  }
}
