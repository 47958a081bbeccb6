import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.Prefs;
import ij.plugin.Filters3D;
import ij.plugin.GaussianBlur3D;
import ij.plugin.filter.BackgroundSubtracter;
import ij.plugin.filter.Convolver;
import ij.plugin.filter.GaussianBlur;
import ij.plugin.filter.RankFilters;
import ij.plugin.filter.UnsharpMask;
import ij.process.*;
import java.io.*;
import java.lang.management.CompilationMXBean;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.*;
import java.util.*;
import java.util.concurrent.*;

/**
 * Times ImageJ's filters for imagej_peer.py. It answers each line of input with "@ok ..." or
 * "@error ...", and exchanges little-endian pixels through files in the folder it is given.
 *
 * <pre>
 * version
 * load TYPE WIDTH HEIGHT DEPTH        reads the file "image"
 * time THREADS OPERATION NUMBER...    answers with the nanoseconds of one call
 * result THREADS OPERATION NUMBER...  lets the JIT compiler finish, and writes the file "result"
 * </pre>
 *
 * "bands ROWS" before an OPERATION runs it on a thread for each band. ROWS has four numbers for
 * each, all joined by commas: where the rows that it reads start and stop, and those that it fills.
 */
public class ImageJTimer {
    private static final long MAX_SETTLING_NS = 500_000_000L;
    private static final ExecutorService THREADS = Executors.newCachedThreadPool();
    private static Path folder;
    private static ImageStack source;

    public static void main(String[] arguments) throws IOException {
        folder = Paths.get(arguments[0]);
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            try {
                System.out.println("@ok " + answer(line.split(" ")));
            } catch (Throwable error) {
                System.out.println("@error " + error.toString().replace('\n', ' '));
            }
        }
        System.exit(0);
    }

    private static String answer(String[] words) throws Exception {
        if (words[0].equals("version")) {
            return "ImageJ " + IJ.getVersion() + ", Java " + System.getProperty("java.version");
        }
        if (words[0].equals("load")) {
            double[] size = numbers(words, 2);
            source = read(words[1], (int) size[0], (int) size[1], (int) size[2]);
            return "";
        }
        Prefs.setThreads(Integer.parseInt(words[1]));
        Filter filter = filterOf(Arrays.copyOfRange(words, 2, words.length));
        if (words[0].equals("time")) {
            ImageStack copy = source.duplicate(); // ImageJ filters in place
            long start = System.nanoTime();
            filter.apply(copy);
            return Long.toString(System.nanoTime() - start);
        }
        CompilationMXBean compiler = ManagementFactory.getCompilationMXBean();
        long deadline = System.nanoTime() + MAX_SETTLING_NS;
        ImageStack result;
        long compiled;
        do {
            compiled = compiler.getTotalCompilationTime();
            result = filter.apply(source.duplicate());
        } while (compiler.getTotalCompilationTime() > compiled && System.nanoTime() < deadline);
        write(result);
        return "";
    }

    private interface Filter {
        ImageStack apply(ImageStack stack) throws Exception;
    }

    private static Filter filterOf(String[] words) {
        if (words[0].equals("bands")) {
            int[] rows = Arrays.stream(words[1].split(",")).mapToInt(Integer::parseInt).toArray();
            Filter each = filterOf(Arrays.copyOfRange(words, 2, words.length));
            return stack -> inBands(stack, rows, each);
        }
        double[] values = numbers(words, 1);
        return stack -> filter(stack, words[0], values);
    }

    private static ImageStack inBands(ImageStack stack, int[] rows, Filter filter)
            throws Exception {
        int width = stack.getWidth();
        ImageStack result = ImageStack.create(width, stack.getHeight(), 1, stack.getBitDepth());
        List<Callable<Void>> bands = new ArrayList<>();
        for (int i = 0; i < rows.length; i += 4) {
            int first = rows[i], read = rows[i + 1] - first;
            int top = rows[i + 2], filled = rows[i + 3] - top;
            bands.add(() -> {
                ImageStack band = ImageStack.create(width, read, 1, stack.getBitDepth());
                System.arraycopy(stack.getPixels(1), first * width, band.getPixels(1), 0, read * width);
                Object pixels = filter.apply(band).getPixels(1);
                System.arraycopy(
                        pixels, (top - first) * width, result.getPixels(1), top * width, filled * width);
                return null;
            });
        }
        for (Future<Void> band : THREADS.invokeAll(bands)) band.get();
        return result;
    }

    private static double[] numbers(String[] words, int first) {
        return Arrays.stream(words, first, words.length).mapToDouble(Double::parseDouble).toArray();
    }

    private static ImageStack filter(ImageStack stack, String operation, double[] v)
            throws InterruptedException {
        ImageProcessor plane = stack.getProcessor(1);
        switch (operation) {
            case "mean": return rank(stack, plane, v[0], RankFilters.MEAN);
            case "median": return rank(stack, plane, v[0], RankFilters.MEDIAN);
            case "minimum": return rank(stack, plane, v[0], RankFilters.MIN);
            case "maximum": return rank(stack, plane, v[0], RankFilters.MAX);
            case "mean3d": return rank3d(stack, v, Filters3D.MEAN);
            case "median3d": return rank3d(stack, v, Filters3D.MEDIAN);
            case "minimum3d": return rank3d(stack, v, Filters3D.MIN);
            case "maximum3d": return rank3d(stack, v, Filters3D.MAX);
            case "variance":
                ImageStack floats = new ImageStack(plane.getWidth(), plane.getHeight());
                floats.addSlice(plane.convertToFloat());
                return rank(floats, floats.getProcessor(1), v[0], RankFilters.VARIANCE);
            case "top_hat":
                ImageProcessor opened = plane.duplicate();
                rank(stack, opened, v[0], RankFilters.MIN);
                rank(stack, opened, v[0], RankFilters.MAX);
                plane.copyBits(opened, 0, 0, Blitter.SUBTRACT);
                return stack;
            case "bright":
            case "dark":
                int which = operation.equals("dark")
                        ? RankFilters.DARK_OUTLIERS : RankFilters.BRIGHT_OUTLIERS;
                new RankFilters().rank(plane, v[0], RankFilters.OUTLIERS, which, (float) v[1]);
                return stack;
            case "nans": return rank(stack, plane, v[0], RankFilters.REMOVE_NAN);
            case "edges":
                plane.findEdges();
                return stack;
            case "background":
                if (plane instanceof ColorProcessor) { // as with "Separate colors"
                    ColorProcessor colours = (ColorProcessor) plane;
                    for (int channel = 1; channel <= 3; channel++) {
                        ByteProcessor one = colours.getChannel(channel, null);
                        subtractBackground(one, v);
                        colours.setChannel(channel, one);
                    }
                } else {
                    subtractBackground(plane, v);
                }
                return stack;
            case "gaussian":
                boolean bytes = plane instanceof ByteProcessor || plane instanceof ColorProcessor;
                new GaussianBlur().blurGaussian(plane, v[0], v[1], bytes ? 0.002 : 0.0002);
                return stack;
            case "gaussian3d":
                GaussianBlur3D.blur(new ImagePlus("", stack), v[0], v[1], v[2]);
                return stack;
            case "convolve3x3":
                plane.convolve3x3(Arrays.stream(v).mapToInt(weight -> (int) weight).toArray());
                return stack;
            case "convolve":
            case "unsharp":
                for (int channel = 0; channel < plane.getNChannels(); channel++) {
                    FloatProcessor values = plane.toFloat(channel, null);
                    values.snapshot();
                    if (operation.equals("convolve")) convolve(values, v);
                    else new UnsharpMask().sharpenFloat(values, v[0], (float) v[1]);
                    if (values != plane) plane.setPixels(channel, values);
                }
                return stack;
            default:
                throw new IllegalArgumentException(operation);
        }
    }

    private static ImageStack rank(ImageStack stack, ImageProcessor plane, double radius, int type) {
        new RankFilters().rank(plane, radius, type);
        return stack;
    }

    /** The radius, and then 0 or 1 for create, light, paraboloid and smooth. */
    private static void subtractBackground(ImageProcessor plane, double[] v) {
        new BackgroundSubtracter()
                .rollingBallBackground(plane, v[0], v[1] > 0, v[2] > 0, v[3] > 0, v[4] > 0, true);
    }

    private static ImageStack rank3d(ImageStack stack, double[] radii, int type) {
        return Filters3D.filter(stack, type, (float) radii[0], (float) radii[1], (float) radii[2]);
    }

    /** One band of rows a thread, which is how the Convolve command uses its threads. */
    private static void convolve(FloatProcessor plane, double[] v) throws InterruptedException {
        float[] kernel = new float[v.length - 2];
        for (int i = 0; i < kernel.length; i++) kernel[i] = (float) v[i + 2];
        int width = plane.getWidth(), height = plane.getHeight();
        Thread[] threads = new Thread[Math.min(Prefs.getThreads(), height)];
        for (int i = 0; i < threads.length; i++) {
            int top = height * i / threads.length, bottom = height * (i + 1) / threads.length;
            FloatProcessor band = new FloatProcessor(width, height, (float[]) plane.getPixels());
            band.setSnapshotPixels(plane.getSnapshotPixels());
            band.setRoi(0, top, width, bottom - top);
            threads[i] = new Thread(() -> {
                Convolver convolver = new Convolver();
                convolver.setNormalize(false);
                convolver.convolveFloat(band, kernel, (int) v[0], (int) v[1]);
            });
            threads[i].start();
        }
        for (Thread thread : threads) thread.join();
    }

    private static ImageStack read(String type, int width, int height, int depth)
            throws IOException {
        ByteBuffer data = ByteBuffer.wrap(Files.readAllBytes(folder.resolve("image")));
        data.order(ByteOrder.LITTLE_ENDIAN);
        int bits = Arrays.asList("uint8", "uint16", "rgb", "float32").indexOf(type) * 8 + 8;
        ImageStack stack = ImageStack.create(width, height, depth, bits);
        for (int z = 1; z <= depth; z++) {
            ImageProcessor plane = stack.getProcessor(z);
            for (int i = 0; i < width * height; i++) {
                if (bits == 32) {
                    plane.setf(i, data.getFloat());
                } else if (bits == 16) {
                    plane.set(i, data.getShort() & 0xffff);
                } else {
                    int value = 0;
                    for (int b = 0; b < bits; b += 8) value = value << 8 | data.get() & 0xff;
                    plane.set(i, value);
                }
            }
        }
        return stack;
    }

    private static void write(ImageStack stack) throws IOException {
        int bits = stack.getProcessor(1).getBitDepth();
        int count = stack.getWidth() * stack.getHeight();
        ByteBuffer data = ByteBuffer.allocate(bits / 8 * count * stack.getSize());
        data.order(ByteOrder.LITTLE_ENDIAN);
        for (int z = 1; z <= stack.getSize(); z++) {
            ImageProcessor plane = stack.getProcessor(z);
            for (int i = 0; i < count; i++) {
                if (bits == 32) data.putFloat(plane.getf(i));
                else if (bits == 16) data.putShort((short) plane.get(i));
                else for (int b = bits - 8; b >= 0; b -= 8) data.put((byte) (plane.get(i) >> b));
            }
        }
        Files.write(folder.resolve("result"), data.array());
    }
}
