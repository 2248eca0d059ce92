package dev.floe.server.rpc;

import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.openssl.jcajce.JcaPEMWriter;
import org.bouncycastle.openssl.jcajce.JcaPKCS8Generator;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/**
 * The PEM files of a new self-signed certificate for 127.0.0.1.
 *
 * @param key in PKCS #8
 * @param bareKey the same key as "RSA PRIVATE KEY" or "EC PRIVATE KEY"
 */
public record Identity(Path certificate, Path key, Path bareKey) {
  public static Identity create(Path folder, String name, String algorithm)
      throws IOException, GeneralSecurityException, OperatorCreationException {
    return create(folder, name, algorithm, Instant.now().plus(Duration.ofDays(1)));
  }

  public static Identity create(Path folder, String name, String algorithm, Instant expiry)
      throws IOException, GeneralSecurityException, OperatorCreationException {
    return create(folder, name, algorithm, Instant.EPOCH, expiry);
  }

  static Identity create(Path folder, String name, String algorithm, Instant start, Instant expiry)
      throws IOException, GeneralSecurityException, OperatorCreationException {
    KeyPairGenerator generator = KeyPairGenerator.getInstance(algorithm);
    generator.initialize(algorithm.equals("EC") ? 256 : 2048);
    KeyPair pair = generator.generateKeyPair();
    X500Name subject = new X500Name("CN=" + name);
    var signer =
        new JcaContentSignerBuilder(algorithm.equals("EC") ? "SHA256withECDSA" : "SHA256withRSA");
    var certificate =
        new JcaX509v3CertificateBuilder(
                subject,
                BigInteger.ONE,
                Date.from(start),
                Date.from(expiry),
                subject,
                pair.getPublic())
            .addExtension(
                Extension.subjectAlternativeName,
                false,
                new GeneralNames(new GeneralName(GeneralName.iPAddress, "127.0.0.1")))
            .build(signer.build(pair.getPrivate()));
    return new Identity(
        write(folder.resolve(name + ".crt"), certificate),
        write(
            folder.resolve(name + ".key"),
            new JcaPKCS8Generator(pair.getPrivate(), null).generate()),
        write(folder.resolve(name + "-bare.key"), pair.getPrivate()));
  }

  private static Path write(Path file, Object content) throws IOException {
    try (JcaPEMWriter pem = new JcaPEMWriter(Files.newBufferedWriter(file))) {
      pem.writeObject(content);
    }
    return file;
  }
}
