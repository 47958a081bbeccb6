import ij.ImagePlus;
import ij.io.Opener;
import ij.measure.Calibration;
import ij.process.LUT;
import java.util.Arrays;
import java.util.Locale;

/** Prints each file's sizes and calibration, and each channel's colour and display range. */
public class DescribeLook {
    public static void main(String[] paths) {
        for (String path : paths) {
            ImagePlus image = new Opener().openImage(path);
            Calibration c = image.getCalibration();
            System.out.printf(Locale.ROOT, "%s %b %.4f %.4f %s %s",
                Arrays.toString(image.getDimensions()), image.getOpenAsHyperStack(),
                c.pixelWidth, c.pixelHeight, c.pixelDepth, c.frameInterval);
            for (LUT lut : image.getLuts())
                System.out.printf(Locale.ROOT, " %06x %s %s",
                    lut.getRGB(255) & 0xffffff, c.getCValue(lut.min), c.getCValue(lut.max));
            System.out.println();
        }
        System.exit(0);
    }
}
