package dev.floe.internal;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.Signature;
import java.security.SignatureException;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** Reads certificates and private keys. Each fault is an IOException with a line for the user. */
public final class Pem {
  private static final Pattern PEM_BLOCK =
      Pattern.compile("-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END \\1-----", Pattern.DOTALL);

  private static final int DER_SEQUENCE = 0x30;
  private static final int DER_OCTET_STRING = 0x04;
  private static final byte[] DER_ZERO = {0x02, 0x01, 0x00};

  private Pem() {}

  /** The file's certificates, of which there is at least one. */
  public static List<X509Certificate> certificates(SecretFile file) throws IOException {
    List<X509Certificate> certificates = new ArrayList<>();
    try {
      CertificateFactory factory = CertificateFactory.getInstance("X.509");
      for (MatchResult block : blocks(file, "CERTIFICATE")) {
        certificates.add(
            (X509Certificate) factory.generateCertificate(new ByteArrayInputStream(der(block))));
      }
    } catch (CertificateException | IllegalArgumentException e) {
      throw new IOException(file + " is damaged: " + e.getMessage(), e);
    }
    return certificates;
  }

  /** The key of a certificate, from PKCS #8 or from a bare RSA or EC key. */
  public static PrivateKey privateKey(SecretFile file, X509Certificate certificate)
      throws IOException {
    MatchResult block = blocks(file, "PRIVATE KEY").get(0);
    if (block.group().contains("ENCRYPTED")) {
      throw new IOException(file + " is encrypted; decrypt it with \"openssl pkey\"");
    }
    PublicKey certified = certificate.getPublicKey();
    String mismatch = file + " does not belong to the first certificate";
    try {
      byte[] pkcs8 =
          block.group(1).equals("PRIVATE KEY") ? der(block) : toPkcs8(der(block), certified);
      PrivateKey key =
          KeyFactory.getInstance(certified.getAlgorithm())
              .generatePrivate(new PKCS8EncodedKeySpec(pkcs8));
      if (!isPair(key, certified)) {
        throw new IOException(mismatch);
      }
      return key;
    } catch (GeneralSecurityException | IllegalArgumentException e) {
      throw new IOException(mismatch + ", or is damaged", e);
    }
  }

  private static boolean isPair(PrivateKey key, PublicKey certified)
      throws GeneralSecurityException {
    Signature signature =
        Signature.getInstance(
            switch (certified.getAlgorithm()) {
              case "RSA" -> "SHA256withRSA";
              case "EC" -> "SHA256withECDSA";
              default -> certified.getAlgorithm();
            });
    signature.initSign(key);
    byte[] signed = signature.sign();
    signature.initVerify(certified);
    try {
      return signature.verify(signed);
    } catch (SignatureException e) {
      return false; // The keys differ in length.
    }
  }

  /**
   * Java reads only PKCS #8, while cert-manager and OpenSSL often write a bare RSA or EC key. The
   * wrapper adds just the key's algorithm, which is also the first element of the public key.
   */
  private static byte[] toPkcs8(byte[] bareKey, PublicKey certified) {
    byte[] publicKey = certified.getEncoded();
    int start = publicKey[1] < 0 ? 2 + (publicKey[1] & 0x7f) : 2;
    byte[] algorithm = Arrays.copyOfRange(publicKey, start, start + 2 + publicKey[start + 1]);
    return element(DER_SEQUENCE, DER_ZERO, algorithm, element(DER_OCTET_STRING, bareKey));
  }

  private static byte[] element(int tag, byte[]... parts) {
    int length = Arrays.stream(parts).mapToInt(part -> part.length).sum();
    int lengthBytes = length < 0x80 ? 0 : length < 0x100 ? 1 : 2;
    ByteBuffer element = ByteBuffer.allocate(2 + lengthBytes + length).put((byte) tag);
    element.put((byte) (lengthBytes == 0 ? length : 0x80 | lengthBytes));
    for (int i = lengthBytes - 1; i >= 0; i--) {
      element.put((byte) (length >> (Byte.SIZE * i)));
    }
    Arrays.stream(parts).forEach(element::put);
    return element.array();
  }

  private static List<MatchResult> blocks(SecretFile file, String kind) throws IOException {
    String text = file.content().toString(ISO_8859_1);
    if (PEM_BLOCK.matcher(text).replaceAll("").contains("-----BEGIN")) {
      throw new IOException(file + " is cut or damaged: a \"BEGIN\" line in it has no \"END\"");
    }
    List<MatchResult> blocks =
        PEM_BLOCK.matcher(text).results().filter(block -> block.group(1).endsWith(kind)).toList();
    if (blocks.isEmpty()) {
      throw new IOException(
          "%s has no \"BEGIN %s\" block; it must be a PEM file".formatted(file, kind));
    }
    return blocks;
  }

  private static byte[] der(MatchResult block) {
    return Base64.getMimeDecoder().decode(block.group(2));
  }
}
